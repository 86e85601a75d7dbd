"""Parameter studies: one problem, analysed again for each change of its inputs."""

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import surefem
from surefem.core.fingerprint import fingerprint
from surefem.errors import SurefemError, check_choice, code_of
from surefem.reliability import Problem, Result
from surefem.reliability.methods import Method, bind
from surefem.reliability.problem import check_problem
from surefem.reliability.sampled_check import TOO_SLOW, Checker, is_checked, was_corrected
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.studies.variations import Groups, vary
from surefem.sampling.scenarios import jumping
from surefem.support.display import Shown
from surefem.support.plotting import axes_for, label, literal
from surefem.support.progress import progress
from surefem.workflow.campaign import Campaign
from surefem.workflow.campaign.campaign import StoredModel
from surefem.workflow.campaign.retry import retrying
from surefem.workflow.campaign.versioning.derived import DerivedNotes, Digest, derived_notes

MAX_CASES = 100_000
_FIELDS = ("limit_state", "pf", "beta", "lower", "upper", "calls", "converged", "warnings")

Row = dict[str, Any]
Case = tuple[dict[str, Any], dict[str, Any]]
"""What the table shows of a case, and its changes."""


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Shown):
    """The table of results that ``sweep`` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each case and limit state, and one for their ``system``. It has what was varied,
        and then ``limit_state``, ``pf``, ``beta``, ``lower``, ``upper``, ``calls``, ``converged``
        and ``warnings``. ``lower`` and ``upper`` are the sampling interval.
    axes : tuple of str
        The columns that say what was varied.
    reused : int
        The number of rows that came from the store.
    warning_codes : tuple of tuples of str
        The codes of each row's warnings.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> study = sf.sweep(problem, cases={"worn": {"R.mean": 9}})
    >>> study.table[[*study.axes, "beta"]].round(2)
       case  beta
    0  worn   2.0
    """

    table: pd.DataFrame
    axes: tuple[str, ...]
    reused: int
    warning_codes: tuple[tuple[str, ...], ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return the table.

        Returns
        -------
        DataFrame
            The same rows and columns as ``table``.
        """
        return self.table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Plot β against the last axis, with a line for each combination of the others.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
        """
        ax, table, last = axes_for(ax), self.table, self.axes[-1]
        others = [name for name in (*self.axes[:-1], "limit_state") if table[name].nunique() > 1]
        numeric = pd.api.types.is_numeric_dtype(table[last])
        lines = table.groupby(others, sort=False) if others else [((), table)]
        for key, rows in itertools.islice(lines, 20):
            words = (
                v if isinstance(v, str) else f"{n} = {v:g}"
                for n, v in zip(others, key, strict=True)
            )
            x = rows[last] if numeric else rows[last].map(literal)
            ax.plot(
                x,
                rows["beta"],
                "o-" if numeric else "o",
                markersize=4,
                label=literal(", ".join(words)),
            )
        if others:
            ax.legend(frameon=False, fontsize=8)
        if not numeric:
            ax.tick_params(axis="x", labelrotation=20)
        return label(ax, last, "β")

    def _heading(self) -> str:
        return ""

    def __repr__(self) -> str:
        shown = self.table.assign(warnings=self.table["warnings"].str.len() > 0)
        text = shown.dropna(axis=1, how="all").to_string(index=False, max_rows=60)
        doubts = [doubt for doubt in self.table["warnings"] if doubt]
        return f"{text}\n  the last warning: {doubts[-1]}" if doubts else text


def sweep(
    problem: Problem,
    values: Mapping[str, Sequence[Any]] | None = None,
    *,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    groups: Groups | None = None,
    combine: str = "grid",
    method: str | Method = "form",
    folder: str | os.PathLike[str] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    check_by_sampling: bool = True,
    retry: bool = False,
    **options: Any,
) -> Sweep:
    """Analyse a problem again for each change of its inputs.

    Each limit state gets a row in each case, and so does their system. If a sample shows that FORM
    or SORM was wrong in a row, that row gets the sampled Pf, with its interval and a warning. There
    can be up to 100,000 cases.

    Parameters
    ----------
    problem : Problem
        The inputs, the model and the limit states.
    values : dict of lists, optional
        The values to try, by key. A key is a constant (``"t"``), a moment (``"c.mean"``,
        ``"c.sd"``, ``"c.cov"``), a factor on one (``"c.mean_factor"``, ``"c.cov_factor"``), a
        random input as a constant (``"c.value"``), a field's correlation length (``"E.length"``),
        or a correlation (``"c, phi"``).
    cases : dict of dicts, optional
        Named cases, each a dict from such keys to one value. Each is crossed with the ``values``.
    groups : dict of lists, optional
        Named groups of inputs. In a key, the name of a group stands for each of its inputs.
    combine : {"grid", "list", "each"}, default "grid"
        ``"grid"`` takes every combination of the values. ``"list"`` takes the first value of every
        key, then the second, and so on. ``"each"`` varies one key at a time.
    method : str or callable, default "form"
        ``"form"``, ``"sorm"``, ``"fosm"``, ``"estimate"``, ``"monte_carlo"``,
        ``"importance_sampling"``, ``"subset_simulation"``, or a function that takes a problem and
        returns a ``Result``.
    folder : path, optional
        Where results and solver runs are stored. They are reused whenever they still apply.
    seed : int, default 0
        The seed of every sample. All the cases share it.
    jobs : int, optional
        The threads of a sampling method and, with ``folder``, the solver runs that go on at once.
    check_by_sampling : bool, default True
        Whether a short sample checks FORM or SORM. A solver is never sampled.
    retry : bool, default False
        Whether stored solver runs that failed are solved again.
    **options
        Any keyword arguments of the method, such as ``n`` for ``"monte_carlo"``.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> sf.sweep(problem, {"R.mean": [10, 11, 12]}).table["beta"].round(2).tolist()
    [2.5, 3.0, 3.5]
    """
    check_problem(problem)
    planned = plan_cases(values or {}, cases or {}, combine)
    analyse = bind(method, options, {"seed": seed, "jobs": jobs})
    if folder is not None and problem.costly and not isinstance(problem.model, StoredModel):
        problem = problem.replace(model=Campaign(problem.model, folder, jobs=jobs).model)
    varied = [vary(problem, changes, groups) for _, changes in planned]
    shared = [surefem.__version__, problem.model, problem.region, method, options, seed]
    common = "" if folder is None else fingerprint(shared)
    checking = check_by_sampling and is_checked(problem, method)
    checker = Checker(fixed_seed(seed or 0)) if checking else None
    on_runs = any(isinstance(each, StoredModel) for each in (problem.model, *options.values()))
    row_of = _row_from_runs if on_runs else _row
    code = [problem.model, problem.limit_states, problem.quantities]
    rows, reused = [], 0
    with (
        retrying(retry),
        nullcontext() if folder is None else derived_notes(Path(folder), code) as store,
        progress("Sweep", len(planned)) as advance,
    ):
        for (shown, _), case in zip(planned, varied, strict=True):
            for name, part in _parts(case):
                if store is not None:
                    store.adopt(functools.partial(_key_by, part, shared, common))
                row, stored = row_of(part, analyse, checker, store, common)
                rows.append({**shown, "limit_state": name, **row})
                reused += stored
            advance(1)
    codes = tuple(tuple(row.pop("warning_codes")) for row in rows)
    table = pd.DataFrame(rows).astype(dict.fromkeys(_FIELDS[1:5], float))
    return Sweep(table, tuple(planned[0][0]), reused, codes)


def plan_cases(values: Mapping[str, Any], cases: Mapping[str, Any], combine: str) -> list[Case]:
    check_choice("combine", combine, ("grid", "list", "each"))
    if not (isinstance(values, Mapping) and isinstance(cases, Mapping) and (values or cases)):
        raise SurefemError('A sweep needs values, such as {"c.cov": [0.1, 0.2]}, or named cases.')
    for key, column in values.items():
        if not isinstance(column, list | tuple | range | np.ndarray | pd.Series) or not len(column):
            raise SurefemError(f"The values of '{key}' must be a list that is not empty.")
        if key in (*_FIELDS, "case"):
            raise SurefemError(f"'{key}' is a column of the sweep's table. Rename that input.")
    sizes = [len(column) for column in values.values()]
    if combine == "list" and len(set(sizes)) > 1:
        raise SurefemError(f'With combine = "list" the lists need one length, not {sizes}.')
    count = {"grid": math.prod(sizes), "list": max(sizes, default=1), "each": sum(sizes)}[combine]
    if count * max(1, len(cases)) > MAX_CASES:
        raise SurefemError(f"The sweep has more than {MAX_CASES:,} cases, which is the limit.")
    points: list[Case] = [({}, {})]
    if values and combine == "each":
        points = [({"varied": k, "value": _shown(v)}, {k: v}) for k in values for v in values[k]]
    elif values:
        rows = (
            itertools.product(*values.values())
            if combine == "grid"
            else zip(*values.values(), strict=True)
        )
        changes = [dict(zip(values, row, strict=True)) for row in rows]
        points = [({k: _shown(v) for k, v in change.items()}, change) for change in changes]
    if not all(isinstance(case, Mapping) for case in cases.values()):
        raise SurefemError('Each case is a dict of changes, such as {"c.mean": 1.2}.')
    named = [({"case": n, **s}, {**case, **c}) for n, case in cases.items() for s, c in points]
    return named or points


def _shown(value: Any) -> Any:
    return value if isinstance(value, int | float | np.number) else repr(value)


def _parts(problem: Problem) -> Iterator[tuple[str, Problem]]:
    yield from ((name, problem.mode(name)) for name in problem.limit_states)
    if len(problem.limit_states) > 1:
        yield "system", problem


def _key(problem: Problem, common: str, digest: Digest = fingerprint) -> str:
    """The name under which a row is stored."""
    inputs = problem.inputs
    shapes = {n: d.from_standard(np.linspace(-6, 6, 13)) for n, d in inputs.distributions.items()}
    states = [problem.limit_states, problem.quantities, problem.cut_sets, problem.failed_runs]
    if inputs.fields:
        states.append(inputs.field_set.signature(inputs.fields))
    if inputs.ranks:
        states.append(inputs.ranks)
    if jumping(inputs):  # the shapes can miss a rare value
        states.append([(d._steps, d.mean, d.sd) for d in inputs.distributions.values()])
    return f"sweep {digest([common, shapes, inputs.constants, inputs.correlation, states])}"


def _key_by(problem: Problem, shared: list[Any], common: str, digest: Digest) -> str:
    """The name of a row under today's digest, or under that of release 1."""
    return _key(problem, common if digest is fingerprint else digest(shared), digest)


def _row(
    problem: Problem,
    analyse: Callable[[Problem], Result],
    checker: Checker | None,
    store: DerivedNotes | None,
    common: str,
) -> tuple[Row, bool]:
    """The result's fields, and whether they were stored. A checked row has a key of its own."""
    key = "" if store is None else _key(problem, common)
    own_key = key if checker is None else f"{key} checked"
    if row := _stored(store, own_key):
        return row, True
    if checker is None:
        row, reused = _fields(analyse(problem)), False
    else:
        row, reused = _checked_row(problem, analyse, checker, _stored(store, key))
    if store is not None and row["converged"]:
        store.save_note(own_key, row)
    return row, reused


def _row_from_runs(
    problem: Problem,
    analyse: Callable[[Problem], Result],
    checker: Checker | None,
    store: DerivedNotes | None,
    common: str,
) -> tuple[Row, bool]:
    """A row that is computed again from the stored runs, since those may have been retried.

    It counts as reused if its Pf is the same as before.
    """
    row, _ = _row(problem, analyse, checker, None, common)
    if store is None or not row["converged"]:
        return row, False
    key = _key(problem, common)
    before = _stored(store, key)
    store.save_note(key, row)
    return row, before is not None and math.isclose(before["pf"], row["pf"], rel_tol=1e-9)


def _checked_row(
    problem: Problem, analyse: Callable[[Problem], Result], checker: Checker, unchecked: Row | None
) -> tuple[Row, bool]:
    """A row that was stored ``unchecked`` keeps its figures, unless the sample corrects them."""
    if unchecked and checker.is_slow(problem):
        text = f"{unchecked['warnings']} {TOO_SLOW}".strip()
        codes = [*unchecked["warning_codes"], TOO_SLOW.code]
        return unchecked | {"warnings": text, "warning_codes": codes}, True
    result = checker.check(problem, analyse(problem))
    if unchecked and result.converged and not was_corrected(result):
        return _fields(result) | {"pf": unchecked["pf"], "beta": unchecked["beta"]}, True
    return _fields(result), False


def _stored(store: DerivedNotes | None, key: str) -> Row | None:
    row = None if store is None else store.note(key)
    return {"warning_codes": ["other"] if row["warnings"] else [], **row} if row else None


def _fields(r: Result) -> Row:
    ends = r.interval or (None, None)
    values = r.pf, r.beta, *ends, r.calls, r.converged, " ".join(r.warnings)
    row = dict(zip(_FIELDS[1:], values, strict=True))
    return row | {"warning_codes": [code_of(text) for text in r.warnings]}
