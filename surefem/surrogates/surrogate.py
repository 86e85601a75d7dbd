"""A fitted surrogate: a Model with one fit per output, and the evidence for each."""

from __future__ import annotations

import copy
import os
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array, Columns, count_rows, field_of, to_columns
from surefem.core.model import Model
from surefem.core.region import Region
from surefem.errors import (
    Notice,
    SurefemError,
    check_choice,
    check_count,
    check_seed,
    code_of,
    listing,
)
from surefem.sampling import Inputs
from surefem.sampling.fields.definitions import FieldDefinition, definitions_of
from surefem.sampling.origin import Origin, with_origin
from surefem.support.display import Shown
from surefem.support.workers import count_jobs
from surefem.surrogates import saving
from surefem.surrogates.gaussian_process.process import GaussianProcess
from surefem.surrogates.output_fit import OutputFit
from surefem.surrogates.plots import plot_predicted
from surefem.surrogates.polynomial.response_surface import LeastSquares, term_name
from surefem.surrogates.sobol import sobol_indices
from surefem.surrogates.training import Training
from surefem.surrogates.validation.selection import Selection
from surefem.surrogates.variants import Variant, variants_of

_BLOCK = 2**15


class Surrogate(Model, Shown):
    """A fitted model that stands in for a solver, with the evidence of how well it fits.

    ``fit`` makes one. Give it to a ``Problem`` as its ``model``. It predicts in the units of the
    runs, whatever transform it uses inside. It is not to be trusted beyond its runs, and results on
    it warn if failure lies there.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"F": sf.Normal(50, sd=4), "G": sf.Normal(30, sd=6)})
    >>> x = sf.ccd(inputs)
    >>> surface = sf.fit(x, {"M": 2 * x.F + x.G + 1}, "response_surface", terms="linear")
    >>> surface.equation()
    'M = 1 + 2*F + 1*G'
    >>> round(sf.form(sf.Problem(inputs, "151 - M", model=surface)).beta, 2)
    2.0
    """

    def __init__(self, training: Training, fits: Mapping[str, OutputFit]) -> None:
        self._training = training
        self._fits = dict(fits)
        self._variants: dict[str, list[Variant]] = {}
        used = {name for fit in fits.values() for name in fit.features}
        self.input_names = tuple(name for name in training.x if name in used)
        self.output_names = tuple(fits)
        self.region = Region(training.x, training.failed, training.stalled)
        self.warnings = tuple(text for name, fit in fits.items() for text in fit.doubts(name))
        self.staircases = {name: fit.reach for name, fit in fits.items() if fit.reach}

    @property
    def features(self) -> tuple[str, ...]:
        """The inputs that the predictions depend on."""
        return self.input_names

    @property
    def x(self) -> pd.DataFrame:
        """The inputs of the runs that it was fitted to."""
        return with_origin(self._training.x, self._origin())

    @property
    def y(self) -> pd.DataFrame:
        """The outputs of those runs."""
        return with_origin({n: self._training.y[n] for n in self.output_names}, self._origin())

    @property
    def scores(self) -> pd.DataFrame:
        """A row per output. ``cv_`` columns are cross-validated, in the output's own units."""
        rows = {
            name: {"method": fit.method, "transform": fit.transform.name, **fit.scores}
            for name, fit in self._fits.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("output")

    @property
    def leaderboard(self) -> pd.DataFrame:
        """Everything that was tried for each output, best first."""
        rows = [{"output": name, **row} for name, f in self._fits.items() for row in f.leaderboard]
        return pd.DataFrame(rows)

    @property
    def selection(self) -> dict[str, Selection]:
        """For each output, the votes on the inputs; empty without ``select``."""
        return {name: fit.selection for name, fit in self._fits.items() if fit.selection}

    @property
    def tuned(self) -> dict[str, dict[str, Any]]:
        """For each output, the settings that the search chose; empty without ``tune``."""
        return {name: dict(fit.tuned) for name, fit in self._fits.items() if fit.tuned}

    def to_frame(self) -> pd.DataFrame:
        """Return the scores.

        Returns
        -------
        DataFrame
            The same as ``scores``.
        """
        return self.scores

    def plot(self, output: str | None = None, ax: Any = None) -> Any:
        """Plot the fitted and the left-out predictions against the actual values.

        Parameters
        ----------
        output : str, optional
            The name of the output. It is needed only if there are several.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
        """
        name = self._fit_of(output)[0]
        return plot_predicted(self.residuals(name), name, ax)

    def predict_sd(self, x: pd.DataFrame) -> pd.DataFrame:
        """Return a Gaussian process's own standard deviation of its predictions.

        It tends to be too small. With a transform, it is half the range from −1 sd to +1 sd.

        Parameters
        ----------
        x : DataFrame or dict
            The points, with a column for each input.

        Returns
        -------
        DataFrame
            A column for each output, in its unit.

        Raises
        ------
        SurefemError
            If any output was fitted by another method.
        """
        columns, spreads = to_columns(x, self.reads(list(x))), {}
        for name, fit in self._fits.items():
            if not isinstance(fit.predictor, GaussianProcess):
                raise SurefemError(f"Only a Gaussian process has an sd; '{name}' is {fit.method}.")
            z, sd = fit.predictor.predict(at := fit.matrix(columns)), fit.predictor.predict_sd(at)
            spreads[name] = (
                np.abs(fit.transform.backward(z + sd) - fit.transform.backward(z - sd)) / 2
            )
        return pd.DataFrame(spreads, index=x.index if isinstance(x, pd.DataFrame) else None)

    def sobol(
        self, inputs: Inputs, output: str | None = None, *, n: int = 2**14, seed: int | None = None
    ) -> pd.DataFrame:
        """Return the share of an output's variance that each input causes: its Sobol indices.

        They are exact for a chaos without a transform, unless an input is discrete or a mixture.
        Otherwise they are sampled, by Saltelli's and Jansen's estimators.

        Parameters
        ----------
        inputs : Inputs
            The distributions. They must be independent, and have finite variances.
        output : str, optional
            The name of the output. It is needed only if there are several.
        n : int, default 16384
            The base samples, from 16 to 2²², rounded up to a power of two. Each takes d + 2
            predictions for d inputs.
        seed : int, optional
            Repeats sampled indices.

        Returns
        -------
        DataFrame
            By input: ``first``, its effect alone, and ``total``, with all its interactions.
        """
        if not isinstance(inputs, Inputs):
            raise SurefemError("Sobol indices need the distributions: pass the sf.Inputs.")
        inputs.bind(self).reads(inputs.names)
        count = check_count("n", n, least=16, most=2**22)
        return sobol_indices(self._fit_of(output)[1], inputs, count, check_seed(seed))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate and its runs to one file, which ``load`` reads.

        Parameters
        ----------
        path : path
            The file, usually ending in .npz. It holds arrays and JSON, and no pickle.

        Raises
        ------
        SurefemError
            If the regressor is not scikit-learn's own, or holds a function.
        """
        saving.write(Path(path), self._training, self._fits)

    def residuals(self, output: str | None = None) -> pd.DataFrame:
        """Return how well each run is fitted.

        Parameters
        ----------
        output : str, optional
            The name of the output. It is needed only if there are several.

        Returns
        -------
        DataFrame
            A row for each run: the ``actual`` and ``fitted`` value, the ``left_out`` prediction of
            a fit that has not seen it, and the ``residual``. A response surface adds the externally
            ``studentised`` residual.
        """
        name, fit = self._fit_of(output)
        actual, fitted = self._training.y[name], fit.predict(self._training.x)
        table = pd.DataFrame(
            {
                "actual": actual,
                "fitted": fitted,
                "left_out": fit.left_out,
                "residual": actual - fitted,
            }
        )
        if fit.method == "response_surface":
            squares, z = self._least_squares(name)
            table["studentised"] = squares.studentised(z)
        return table

    def coefficients(self, output: str | None = None) -> pd.DataFrame:
        """Return a response surface's coefficients, for the transformed output.

        Parameters
        ----------
        output : str, optional
            The name of the output. It is needed only if there are several.

        Returns
        -------
        DataFrame
            A row for each term: the ``coded`` coefficient, its ``standard_error``, ``t`` and ``p``,
            and the ``physical`` coefficient in the inputs' own units.
        """
        squares, z = self._least_squares(self._fit_of(output)[0])
        return squares.coefficient_table(z)

    def equation(self, output: str | None = None) -> str:
        """Return a response surface as an equation in the inputs' own units.

        Parameters
        ----------
        output : str, optional
            The name of the output. It is needed only if there are several.

        Returns
        -------
        str
            Its left side is the transformed output, and its right side is a valid formula.
        """
        name, fit = self._fit_of(output)
        names = tuple(n if n.isidentifier() else f"`{n}`" for n in fit.features)
        squares, z = self._least_squares(name)
        (_, constant), *terms = squares.fit(z).physical().items()
        rest = (f" {'-+'[int(b >= 0)]} {abs(b):.10g}*{term_name(pair, names)}" for pair, b in terms)
        return f"{fit.transform.label(name)} = {constant:.10g}{''.join(rest)}"

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        """Predict from arrays without any checks, as the methods do. Users call ``predict``.

        Parameters
        ----------
        columns : dict of arrays
            The values of each input, all of one length.

        Returns
        -------
        dict of arrays
            The values of each output.
        """
        return {name: fit.predict(columns) for name, fit in self._fits.items()}

    def only(self, outputs: Collection[str]) -> Surrogate:
        """Return the surrogate of some of the outputs.

        Parameters
        ----------
        outputs : list of str
            The outputs to keep.

        Returns
        -------
        Surrogate
        """
        part = Surrogate(self._training, {name: self._fits[name] for name in outputs})
        part._variants = self._variants
        part.warnings += tuple(text for text in self.warnings if code_of(text) == "unknown_field")
        return part

    def bound(self, fields: Any, available: Collection[str], *, again: bool) -> Surrogate:
        """Check that a problem has the random fields with which the runs were made.

        ``Problem`` calls this. A surrogate sees only a field's coordinates, so it is wrong for any
        other field of that name, and that is refused.

        Parameters
        ----------
        fields : FieldSet
            The random fields of the problem's inputs.
        available : collection of str
            The names of those inputs.
        again : bool
            Not used, since a surrogate cannot change its fields.

        Returns
        -------
        Surrogate
            Itself, or a copy with a warning if it does not know the fields of its runs.
        """
        fitted = self._training.fields
        for name, then in fitted.items():
            if name in fields.fields:
                _check_same_field(name, then, definitions_of(fields, [name])[name])
            elif name in available:
                _check_same_field(name, then, FieldDefinition("", "no random field"))
        read = {field_of(name) for name in self.input_names}
        unknown = [name for name in fields.fields if name in read and name not in fitted]
        if not unknown:
            return self
        text = (
            f"The surrogate does not know with which random field {listing(map(repr, unknown))} "
            "its runs were made, and is wrong for any other. To have that checked, fit it to the "
            "Runs of a campaign."
        )
        doubted = copy.copy(self)
        doubted.warnings = tuple(dict.fromkeys([*self.warnings, Notice("unknown_field", text)]))
        return doubted

    def variants(self, columns: Columns) -> Iterator[tuple[str, dict[str, Array]]]:
        """Predict with other responses that fit the runs about as well.

        They give a result its ``total_interval``. One output changes at a time, since the errors of
        several need not cancel.

        Parameters
        ----------
        columns : dict of arrays
            The values of each input, all of one length.

        Yields
        ------
        label : str
            The kind of variant.
        outputs : dict of arrays
            Its predictions of every output.
        """
        plain = self.evaluate(columns)
        for name, fit in self._fits.items():
            if name not in self._variants:
                self._variants[name] = variants_of(fit, self._training, name)
            for variant in self._variants[name]:
                label = variant.label if len(plain) == 1 else f"{name}: {variant.label}"
                yield label, {**plain, name: variant.predict(columns)}

    def signature(self) -> Any:
        """Return everything that decides the predictions.

        Returns
        -------
        dict
            By output: its inputs, its transform and its fitted predictor.
        """
        return {name: [f.features, f.transform, f.predictor] for name, f in self._fits.items()}

    def __repr__(self) -> str:
        shown = self.scores[["method", "transform", "cv_r2", "cv_mean_error", "cv_max_error"]]
        scores = shown.rename_axis(None).to_string(float_format="{:.5g}".format)
        scores += "".join(f"\n  warning: {text}" for text in self.warnings)
        return f"Surrogate of {len(self.x)} runs in {listing(self.features)}\n{scores}"

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        """A long table goes in blocks, on all cores."""
        rows = count_rows(columns)
        if rows <= _BLOCK:
            return self.evaluate(columns)
        blocks = (
            {n: x[i : i + _BLOCK] for n, x in columns.items()} for i in range(0, rows, _BLOCK)
        )
        with ThreadPoolExecutor(count_jobs(None)) as pool:
            parts = list(pool.map(self.evaluate, blocks))
        return {name: np.concatenate([part[name] for part in parts]) for name in self._fits}

    def _origin(self) -> Origin:
        training = self._training
        return Origin(training.x, training.failed, training.fields, training.stalled)

    def _fit_of(self, output: str | None) -> tuple[str, OutputFit]:
        if output is None and len(self._fits) > 1:
            raise SurefemError(f"Say which output: {listing(self._fits)}.")
        name = (
            self.output_names[0] if output is None else check_choice("output", output, self._fits)
        )
        return name, self._fits[name]

    def _least_squares(self, name: str) -> tuple[LeastSquares, Array]:
        fit = self._fits[name]
        if fit.method != "response_surface":
            raise SurefemError(
                f"Only a response surface has coefficients; '{name}' is {fit.method}."
            )
        squares = LeastSquares(self._training.matrix(fit.features), fit.features, fit.terms)
        return squares, fit.transform.forward(self._training.y[name])


def _check_same_field(name: str, fitted: FieldDefinition, given: FieldDefinition) -> None:
    if fitted.digest != given.digest:
        raise SurefemError(
            f"The surrogate holds only for the random field '{name}' that it was fitted with, "
            f"{fitted.description}. Here '{name}' is {given.description}, or differs in its place "
            "or correlations. Run the model with these inputs, and fit again."
        )


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Read a surrogate that ``Surrogate.save`` wrote, in this or an earlier release.

    No code from the file is run. A scikit-learn regressor other than trees and linear models is
    fitted again from the stored runs, with a warning if it then predicts differently.

    Parameters
    ----------
    path : path
        The saved file.

    Returns
    -------
    Surrogate

    Raises
    ------
    SurefemError
        If the file is missing, damaged, or from a newer release.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"F": sf.Normal(50, sd=4), "G": sf.Normal(30, sd=6)})
    >>> x = sf.ccd(inputs)
    >>> surface = sf.fit(x, {"M": 2 * x.F + x.G + 1}, "response_surface", terms="linear")
    >>> surface.save("moment.npz")
    >>> sf.load("moment.npz").equation()
    'M = 1 + 2*F + 1*G'
    """
    return Surrogate(*saving.read(Path(path)))
