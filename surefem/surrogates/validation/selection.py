"""Feature selection: RFECV with one regressor, or the vote of a panel of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.errors import SurefemError, listing
from surefem.support.display import Shown
from surefem.support.progress import progress
from surefem.surrogates.plots import plot_votes
from surefem.surrogates.regressors.estimators import PANEL, make
from surefem.surrogates.regressors.regressor import quietly, scaling
from surefem.surrogates.training import group_repeats
from surefem.surrogates.validation.folds import splits

Ballot = Array | str
"""A voter's importance for each input, NaN for those it drops; or its reason for abstaining."""


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Shown):
    """Which inputs ``fit(..., select=...)`` kept for one output, and on what evidence.

    Attributes
    ----------
    table : DataFrame
        By input: whether it is ``kept``, its ``votes``, its mean ``importance`` and, if it is
        dropped, its ``variance_share``.
    voters : tuple of str
        The regressors that voted.
    abstentions : dict of str
        Each regressor that could not vote, with the reason.
    dropped_variance : float
        The share of the output's variance over the runs that is a linear effect of the dropped
        inputs.

    Examples
    --------
    >>> import surefem as sf
    >>> x = sf.Inputs({"F": sf.Normal(50, sd=5), "T": sf.Normal(20, sd=5)}).sample(20, seed=1)
    >>> model = sf.fit(x, {"u": 2 * x.F}, "linear", select=True, holdout=0.25)
    >>> model.selection["u"].table["kept"].to_dict()
    {'F': True, 'T': False}
    """

    table: pd.DataFrame
    voters: tuple[str, ...]
    abstentions: dict[str, str]
    dropped_variance: float

    def to_frame(self) -> pd.DataFrame:
        """Return the table.

        Returns
        -------
        DataFrame
            The same rows and columns as ``table``.
        """
        return self.table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Plot the votes and the mean importance of the 40 inputs with the most votes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
        """
        return plot_votes(self.table, len(self.voters), ax)

    def __repr__(self) -> str:
        kept = self.table.index[self.table["kept"]]
        lines = [f"Kept {len(kept)} of {len(self.table)} inputs: {listing(kept)}"]
        lines.append(self.table.to_string(float_format="{:.3g}".format))
        return "\n".join(
            lines + [f"{name} abstained: {why}" for name, why in self.abstentions.items()]
        )


def panel() -> dict[str, Any]:
    """The published panel, by name: each member is made where it votes."""
    return {name: name for name in PANEL}


def single_voter(estimator: Any, x: Array, y: Array, seed: int) -> dict[str, Any]:
    """The surrogate's own regressor if it can rank inputs; else a small forest of extra trees."""
    if estimator is not None and not isinstance(_ballot(estimator, x, y, seed, trial=True), str):
        if (
            estimator.get_params().get("n_estimators", 0) > 30
            and "bootstrap" in estimator.get_params()
        ):
            from sklearn.base import clone

            estimator = clone(estimator).set_params(n_estimators=30)
        return {type(estimator).__name__: estimator}
    return {"ExtraTreesRegressor": make("ExtraTreesRegressor", {"n_estimators": 30}, seed)}


def hold_votes(
    voters: Mapping[str, Any],
    x: Array,
    y: Array,
    subsets: Sequence[np.ndarray],
    seed: int,
    jobs: int,
) -> list[dict[str, Ballot]]:
    """Every voter's ballot on each subset of the rows."""
    cheap = len(voters) == 1 and "linear_model" in type(next(iter(voters.values()))).__module__
    tasks = [
        joblib.delayed(_ballot)(v, x[rows], y[rows], seed)
        for rows in subsets
        for v in voters.values()
    ]
    ballots = []
    with (
        joblib.parallel_config("loky", inner_max_num_threads=1),
        progress("RFECV", len(tasks)) as advance,
    ):
        for ballot in joblib.Parallel(1 if cheap else jobs, return_as="generator", batch_size=1)(
            tasks
        ):
            ballots.append(ballot)
            advance(1)
    return [dict(zip(voters, ballots[i:], strict=False)) for i in range(0, len(tasks), len(voters))]


def kept_by(ballots: Mapping[str, Ballot]) -> np.ndarray:
    """The inputs that at least half the voters choose, or else those with the most votes."""
    cast = _cast(ballots)
    votes = np.sum(~np.isnan(cast), axis=0)
    return votes >= min(len(cast) / 2, votes.max())


def summarise(
    ballots: Mapping[str, Ballot], names: tuple[str, ...], x: Array, y: Array, left_out: Array
) -> Selection:
    """``left_out`` predicts each run from the kept inputs alone, without having seen it."""
    cast, kept = _cast(ballots), kept_by(ballots)
    shares = np.full(len(names), np.nan)
    shares[~kept], total = _carried(x[:, ~kept], y, left_out)
    table = pd.DataFrame(
        {
            "kept": kept,
            "votes": np.sum(~np.isnan(cast), axis=0),
            "importance": np.nan_to_num(cast).mean(axis=0),
            "variance_share": shares,
        },
        index=pd.Index(names, name="input"),
    )
    abstentions = {name: ballot for name, ballot in ballots.items() if isinstance(ballot, str)}
    return Selection(
        table.sort_values(["votes", "importance", "variance_share"], ascending=False),
        tuple(name for name in ballots if name not in abstentions),
        abstentions,
        total,
    )


def _cast(ballots: Mapping[str, Ballot]) -> Array:
    cast = [ballot for ballot in ballots.values() if not isinstance(ballot, str)]
    if not cast:
        raise SurefemError(f"No regressor could select inputs: {next(iter(ballots.values()))}")
    return np.array(cast)


def _ballot(voter: Any, x: Array, y: Array, seed: int, trial: bool = False) -> Ballot:
    """RFECV with step 1 and five folds. A ``trial`` only sees whether the voter can rank inputs."""
    from sklearn.base import clone
    from sklearn.feature_selection import RFECV

    try:
        with quietly():
            voter = make(voter, PANEL[voter], seed) if isinstance(voter, str) else voter
            (shift, scale), (offset, factor) = scaling(voter, x, y)
            x, y = (x - shift) / scale, (y - offset) / factor
            if trial or x.shape[1] == 1:
                return _importance(clone(voter).fit(x, y))
            folds = splits(group_repeats(x), 5, seed)
            search = RFECV(voter, cv=folds, scoring=_negative_error).fit(x, y)
            ballot = np.full(x.shape[1], np.nan)
            ballot[search.support_] = _importance(search.estimator_)
    except (ValueError, TypeError, AttributeError, ArithmeticError, np.linalg.LinAlgError) as error:
        return str(error).strip().split("\n")[0]
    return ballot if np.nansum(ballot) > 0 else "It found no effect of any input."


def _negative_error(estimator: Any, x: Array, y: Array) -> float:
    """Rounded, so that an exact fit does not keep inputs for the sake of rounding errors."""
    error = np.mean((np.ravel(estimator.predict(x)) - y) ** 2)
    return -max(float(error), 1e-20 * float(np.mean(y**2)))


def _importance(fitted: Any) -> Array:
    weights = (
        np.ravel(fitted.coef_) ** 2 if hasattr(fitted, "coef_") else fitted.feature_importances_
    )
    return weights / (weights.sum() or 1)


def _carried(dropped: Array, y: Array, left_out: Array) -> tuple[Array, float]:
    """Each dropped input's share of var(y), and their sum, from its slope in the errors.

    Chance alone gives every input 1/(n − 1) of the errors' variance, which is taken off.
    """
    rows = np.isfinite(left_out)
    errors, dropped = (y - left_out)[rows], dropped[rows]
    if not dropped.size or len(errors) < 3 or errors.std() == 0 or y.std() == 0:
        return np.zeros(dropped.shape[1]), 0.0
    standard = (dropped - dropped.mean(axis=0)) / np.maximum(dropped.std(axis=0), 1e-300)
    squared = (standard.T @ errors / len(errors) / errors.std()) ** 2
    shares = (
        (squared - (1 - squared.sum().clip(max=1)) / (len(errors) - 1)) * errors.var() / y.var()
    )
    return np.maximum(shares, 0), float(np.clip(shares.sum(), 0, min(1, errors.var() / y.var())))
