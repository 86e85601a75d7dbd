"""Distributions fitted to data, and ranked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import Notice, SurefemError, check_choice, check_number, listing
from surefem.sampling.distributions.distribution import Array, Distribution
from surefem.sampling.site_data.maximum_likelihood import OWN, Fit, fit_family
from surefem.support.display import Shown
from surefem.support.plotting import BLUE, axes_for, label

SHORTLIST = ("normal", "lognormal", "gumbel", "weibull", "gamma", "frechet", "gumbel_l", "logistic")
LEAST_DATA, MOST_DATA = 5, 10**6
_TAIL = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Shown):
    """The distributions that `fit_distributions` fitted to some data, ranked.

    `fits["lognormal"]` gives the fitted distribution of one family.

    Attributes
    ----------
    data : ndarray
        The values that were fitted, sorted.
    warnings : tuple of str
        What the data cannot show, such as which family has the right tail.

    Examples
    --------
    >>> import surefem as sf
    >>> strengths = [31.2, 27.9, 35.4, 29.8, 33.1, 26.4, 30.5, 38.0, 28.7, 32.3]
    >>> fits = sf.fit_distributions(strengths, families=["normal", "lognormal"])
    >>> fits.table["family"].tolist()
    ['lognormal', 'normal']
    >>> round(fits["normal"].mean, 2)
    31.33
    """

    data: Array
    """The values that were fitted, sorted."""
    warnings: tuple[str, ...]
    _ranked: tuple[Fit, ...]

    @property
    def best(self) -> Distribution:
        """The fit with the lowest AIC among those with the status "ok". An error if none has it."""
        first = self._ranked[0]
        if first.status != "ok":
            raise SurefemError(_none_fits(first))
        return self[first.family]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each family, the best first, with its status, AIC and histogram error."""
        columns = ["family", "status", "aic", "histogram_error", "distribution", "reason"]
        rows = [
            {**vars(fit), "distribution": repr(fit.distribution) if fit.distribution else ""}
            for fit in self._ranked
        ]
        return pd.DataFrame(rows, columns=columns)

    def to_frame(self) -> pd.DataFrame:
        """Gives the ranking as a table.

        Returns
        -------
        DataFrame
            The same as `table`.
        """
        return self.table

    def __getitem__(self, family: str) -> Distribution:
        fits = {fit.family: fit for fit in self._ranked}
        fit = fits[check_choice("family", family, fits)]
        if fit.distribution is None:
            raise SurefemError(f"There is no {family} fit. {fit.reason}")
        return fit.distribution

    def plot(self, ax: Any = None) -> Any:
        """Draws the histogram of the data, with the densities of the three best fits.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        ax = axes_for(ax)
        bins = min(math.ceil(math.sqrt(len(self.data))) + 1, 60)
        heights, edges = np.histogram(self.data, bins, density=True)
        ax.stairs(heights, edges, fill=True, color=BLUE, alpha=0.3, label="data")
        margin = 0.15 * (edges[-1] - edges[0])
        draw_densities(self, ax, edges[0] - margin, edges[-1] + margin)
        ax.set_ylim(0, 1.5 * heights.max())
        ax.legend(frameon=False)
        return label(ax, "value", "probability density")

    def _heading(self) -> str:
        return f"Fits to {len(self.data):,} values"

    def __repr__(self) -> str:
        table = self.table.drop(columns="reason").head(10).to_string(index=False)
        return "\n".join([table, *(f"  warning: {text}" for text in self.warnings)])


def draw_densities(fits: Fits, ax: Any, low: float, high: float) -> None:
    """The three best fits, over a histogram."""
    x = np.linspace(low, high, 300)
    for fit, style in zip(fits._ranked, ("-", "--", ":"), strict=False):
        if fit.distribution is not None:
            name = fit.family if fit.status == "ok" else f"{fit.family} (poor)"
            ax.plot(x, fit.distribution.pdf(x), style, color="black", label=name)


def fit_distributions(
    data: Any, *, families: str | Sequence[str] | None = None, timeout: float = 5.0
) -> Fits:
    """Fits several families of distributions to measured values, and ranks them.

    Each family is fitted by maximum likelihood. The fits are ranked by AIC = 2k − 2 ln L, where k
    is the number of parameters and L the likelihood. A fit that is far from the histogram gets the
    status "poor". A fit takes its parameters as exact, so with few values use `from_tests`.

    Parameters
    ----------
    data : array_like
        From 5 to 10⁶ values. Missing values (NaN) are left out, with a warning.
    families : str or list of str, optional
        By default "normal", "lognormal", "gumbel", "weibull", "gamma", "frechet", "gumbel_l" and
        "logistic". You may also name "exponential" or any continuous distribution of
        `scipy.stats`, or give "all". The positive families of surefem start at zero; with a name
        from scipy the location is fitted too.
    timeout : float, default 5
        The seconds that each family may take.

    Returns
    -------
    Fits
        The ranking, the fitted distributions and the warnings.

    References
    ----------
    Akaike (1974). A new look at the statistical model identification. IEEE Transactions on
    Automatic Control 19(6), 716-723.

    Examples
    --------
    >>> import surefem as sf
    >>> strengths = [31.2, 27.9, 35.4, 29.8, 33.1, 26.4, 30.5, 38.0, 28.7, 32.3]
    >>> fits = sf.fit_distributions(strengths, families=["normal", "lognormal"])
    >>> fits.best.kind, round(fits.best.mean, 1)
    ('lognormal', 31.3)
    """
    timeout = check_number("timeout", timeout, above=0)
    names = _names(families)
    x, missing = _values(data)
    fits = [fit_family(name, x, timeout) for name in names]
    fits.sort(key=lambda fit: (fit.status != "ok", math.inf if math.isnan(fit.aic) else fit.aic))
    return Fits(x, tuple(_doubts(fits, len(x), missing)), tuple(fits))


def _names(families: Any) -> list[str]:
    from scipy import stats

    if families is None:
        return list(SHORTLIST)
    stock = [name for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
    known = list(dict.fromkeys([*OWN, *stock]))
    if isinstance(families, str):
        twins = ("norm", "gumbel_r")
        families = [n for n in known if n not in twins] if families == "all" else [families]
    if not isinstance(families, list | tuple) or not families:
        raise SurefemError('families is "all" or a list of names, such as ["normal", "gumbel"].')
    return list(dict.fromkeys(check_choice("distribution", name, known) for name in families))


def _values(data: Any) -> tuple[Array, int]:
    """The data, sorted, and how many are missing."""
    try:
        given: Array = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise SurefemError(f"The data must be numbers: {error}.") from None
    if given.ndim == 0 or given.size != len(given):
        raise SurefemError("The data must be one list or column of numbers.")
    if given.size > MOST_DATA:
        raise SurefemError(f"There are {given.size:,} values, past the limit of {MOST_DATA:,}.")
    x = np.sort(given[~np.isnan(given)])
    if np.isinf(x).any():
        raise SurefemError("The data hold an infinite value. Correct or remove it.")
    if len(x) < LEAST_DATA:
        raise SurefemError(f"A fit needs at least {LEAST_DATA} values, not {len(x)}.")
    if len(np.unique(x)) < 3:
        raise SurefemError("A fit needs at least three different values.")
    return x, given.size - len(x)


def _none_fits(first: Fit) -> str:
    text = (
        f"No distribution fits the data. {first.family}: {first.reason} Try other families, and "
        "look for outliers or a mixture of populations."
    )
    return Notice("no_fit", text)


def _doubts(fits: list[Fit], n: int, missing: int) -> list[str]:
    doubts: list[str] = []
    if missing:
        doubts.append(Notice("missing_values", f"{missing:,} missing value(s) were left out."))
    if late := [fit.family for fit in fits if fit.status == "timeout"]:
        text = f"These fits were stopped at the time limit: {listing(late)}."
        doubts.append(Notice("fit_timeout", text))
    first = fits[0]
    if first.status != "ok" or first.distribution is None:
        return [*doubts, _none_fits(first)]
    tails = f"{n:,} values say little about the tails: a probability below about 1/{n:,} comes "
    tails += "from the choice of family, not from the data."
    if n < 100:
        tails += f" The sd itself is uncertain by {1 / math.sqrt(2 * (n - 1)):.0%} or more."
        tails += " A fit takes it as exact, and from_tests does not."
    doubts.append(Notice("few_data", tails))
    close = {
        fit.family: fit.distribution
        for fit in fits
        if fit.status == "ok" and fit.distribution and fit.aic < first.aic + 2
    }
    if len(close) > 1:
        low = [float(one.ppf(_TAIL)) for one in close.values()]
        high = [float(one.isf(_TAIL)) for one in close.values()]
        text = (
            f"The data cannot tell {listing(close)} apart (AIC within 2). Their {_TAIL:.1%} "
            f"fractiles range from {min(low):.4g} to {max(low):.4g}, and their {1 - _TAIL:.1%} "
            f"fractiles from {min(high):.4g} to {max(high):.4g}."
        )
        doubts.append(Notice("rival_fits", text))
    if first.family not in OWN:
        ends = [f"{end:.4g}" for end in first.distribution._range if math.isfinite(end)]
        if ends:
            text = (
                f"The {first.family} fit allows no value beyond {' and '.join(ends)}. Use it only "
                "if there is a physical reason for such a bound."
            )
            doubts.append(Notice("bounded_fit", text))
    return doubts
