"""Central composite designs."""

import math
import warnings

import numpy as np
import pandas as pd

from surefem.errors import Notice, SurefemError, check_choice, check_count, check_number
from surefem.sampling.designs.factor_ranges import Amount, Ranges, Span, check_inputs, read_levels
from surefem.sampling.distributions.distribution import Array
from surefem.sampling.inputs import Inputs

_MOST_FACTORS = 50
_MOST_CORNERS = 2**16


def ccd(
    inputs: Inputs,
    *,
    alpha: str | float = "rotatable",
    centre: int = 6,
    fraction: str | float = "auto",
    sds: Amount = None,
    percent: Amount = None,
    ranges: Ranges = None,
) -> pd.DataFrame:
    """Makes a central composite design, for fitting a quadratic response surface.

    The rows are the corners of a cube, then two axial points for each input, then the centre
    points. Correlation is not used. Below, k is the number of inputs that vary, F the number of
    corners and N the number of rows.

    Parameters
    ----------
    inputs : Inputs
        The inputs, of which 1 to 50 may vary. A discrete input needs a range.
    alpha : str or float, default "rotatable"
        The distance of the axial points from the centre, where the cube is at ±1. It is a number,
        "rotatable" (F^¼), "spherical" (√k), "orthogonal" (√((√(FN) − F) / 2)) or
        "face-centred" (1).
    centre : int, default 6
        The number of centre points. A campaign solves identical rows only once.
    fraction : str or float, default "auto"
        The share of the 2^k corners that is used: "full", 0.5, 0.25 and so on. "auto" is full up
        to five inputs, and then the smallest fraction of resolution V that surefem finds.
    sds : float or dict, optional
        The cube lies at the mean ± this many standard deviations; 1 by default. Give one number,
        or a dict by name.
    percent : float or dict, optional
        The cube lies at the mean ± this percentage of the mean. Give one number, or a dict by name.
    ranges : dict, optional
        `[low, high]` by name: the outermost levels, axial points included. A constant with a range
        is varied too.

    Returns
    -------
    DataFrame
        The points in physical units, with a column for each input, constants included. A level
        that would reach a bound of its variable is moved inwards with a warning, which is also
        listed in `attrs["warnings"]`.

    References
    ----------
    Box and Wilson (1951). On the experimental attainment of optimum conditions. Journal of the
    Royal Statistical Society B 13(1), 1-45.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"phi": sf.Normal(30, sd=2), "E": sf.Normal(500, sd=50)})
    >>> design = sf.ccd(inputs, centre=1)
    >>> design["phi"].round(2).tolist()
    [28.0, 32.0, 28.0, 32.0, 27.17, 32.83, 30.0, 30.0, 30.0]
    """
    check_inputs(inputs)
    levels = read_levels(inputs, sds, percent, ranges, default_sds=1)
    k = len(levels)
    if not 1 <= k <= _MOST_FACTORS:
        raise SurefemError(
            f"A central composite design varies 1 to {_MOST_FACTORS} inputs, not {k}. "
            + ("Use lhs instead." if k else "Give an input a distribution or a range.")
        )
    centre = check_count("centre", centre, least=0, most=1000)
    cube = _cube(k, fraction)
    distance = _axial_distance(alpha, k, len(cube), len(cube) + 2 * k + centre)
    if centre == 0 and math.isclose(distance**2, k):
        raise SurefemError(
            "All these points lie on one sphere, so no quadratic can be fitted to them. "
            "Set centre to 1 or more."
        )
    axial = np.kron(np.eye(k), [[-distance], [distance]])
    coded = np.vstack([cube, axial, np.zeros((centre, k))])
    reach = max(distance, 1.0)
    columns: dict[str, Array | float] = dict(inputs.constants)
    notes: list[str] = []
    for (name, level), column in zip(levels.items(), coded.T, strict=True):
        if isinstance(level, Span) and level.variable._steps:
            raise SurefemError(
                f"'{name}' has discrete values, which the levels of a central composite design "
                "would miss. Use lhs or, if the model takes values in between, give it a range."
            )
        if isinstance(level, Span):
            down, up = (_step(name, level, sign, reach, notes) for sign in (-1, 1))
            columns[name] = level.centre + column * np.where(column < 0, down, up)
        else:
            columns[name] = np.interp(
                column, [-reach, 0, reach], [level[0], sum(level) / 2, level[1]]
            )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    design = inputs._tabulate({name: columns[name] for name in inputs.names})
    design.attrs["warnings"] = notes
    return design


def _step(name: str, span: Span, sign: int, reach: float, notes: list[str]) -> float:
    """One coded unit on one side of the mean, shortened if the outer level would reach a bound.

    The outer level then moves to the fractile that it would be of a normal variable, kept between
    50% and 95% of the way to the bound so that the levels stay apart and off the bound.
    """
    variable = span.variable
    bound = variable.lower if sign < 0 else variable.upper
    room, wanted = abs(bound - span.centre), reach * span.half
    if wanted < room * (1 - 1e-9):
        return span.half
    fractile = span.fractile(sign * wanted)
    outer = min(max(sign * (fractile - span.centre), 0.5 * room), 0.95 * room)
    text = (
        f"The design's {'lowest' if sign < 0 else 'highest'} level of '{name}' is "
        f"{span.centre + sign * outer:.6g} instead of {span.centre + sign * wanted:.6g}, "
        f"since its distribution ends at {bound:g}. Use ranges to choose the levels yourself."
    )
    notes.append(Notice("level_moved", text))
    return outer / reach


def _axial_distance(alpha: object, k: int, corners: int, rows: int) -> float:
    if not isinstance(alpha, str):
        return check_number("alpha", alpha, above=0, below=100)
    distances = {
        "rotatable": math.sqrt(math.sqrt(corners)),
        "spherical": math.sqrt(k),
        "orthogonal": math.sqrt((math.sqrt(corners * rows) - corners) / 2),
        "face-centred": 1.0,
    }
    spelling = alpha.replace("_", "-").replace("centered", "centred")
    return distances[check_choice("alpha", spelling, distances)]


def _resolution_five(k: int) -> list[int]:
    """k columns of a two-level design, as bit masks of the base factors that they multiply.

    Each is the least mask that is no product of up to three earlier ones. So no main effect or
    two-factor interaction is aliased with another.
    """
    masks: list[int] = []
    one, two, three = {0}, {0}, {0}
    mask = 0
    while len(masks) < k:
        mask += 1
        if mask not in three:
            masks.append(mask)
            for longer, shorter in ((three, two), (two, one), (one, {0})):
                longer.update(mask ^ product for product in shorter)
    return masks


def _cube(k: int, fraction: object) -> Array:
    """The corners, coded ±1."""
    masks = _resolution_five(k)
    least = masks[-1].bit_length()
    if isinstance(fraction, str):
        full = check_choice("fraction", fraction, ["auto", "full"]) == "full"
        base = k if full or k <= 5 else least
    else:
        mantissa, exponent = math.frexp(check_number("fraction", fraction))
        if mantissa != 0.5 or exponent > 1:
            raise SurefemError(f"fraction must be 1, 0.5, 0.25, 0.125 and so on, not {fraction}.")
        base = k + exponent - 1
    if base < least:
        raise SurefemError(
            f"With {k} factors, fraction must be at least {2.0 ** (least - k)}, or else "
            "interactions cannot be told apart."
        )
    if 2**base > _MOST_CORNERS:
        raise SurefemError(
            f"The cube would have {2**base:,} points, past the limit of {_MOST_CORNERS:,}. "
            f'With fraction="auto" it has {2**least:,}.'
        )
    # A larger fraction frees the last generated columns; a half fraction multiplies all factors.
    generated = [mask for mask in masks if mask.bit_count() > 1][: k - base]
    masks = [1 << bit for bit in range(base)] + ([2**base - 1] if k - base == 1 else generated)
    low = np.bitwise_count(~np.arange(2**base)[:, None] & np.array(masks))
    return 1.0 - 2.0 * (low % 2)
