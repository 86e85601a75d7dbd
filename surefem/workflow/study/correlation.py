"""``[correlation]`` and ``[rank_correlation]``: pairs, or a whole matrix."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import SurefemError, check_number, listing
from surefem.tables import read_table

Pairs = dict[tuple[str, str], float]


def read_correlation(keys: Mapping[str, Any], folder: Path) -> Pairs:
    """From keys such as ``"c, phi"``, and from ``matrix``: rows after ``names``, or a table."""
    given = dict(keys)
    names, matrix = given.pop("names", None), given.pop("matrix", None)
    pairs = {_pair(key): check_number(f'"{key}"', rho) for key, rho in given.items()}
    if matrix is None and names is None:
        return pairs
    if isinstance(matrix, str) and names is None:
        cells = _from_table(folder / matrix)
    else:
        cells = _from_rows(names, matrix)
    for (a, b), rho in cells.items():
        if pairs.setdefault((a, b), rho) != rho:
            raise SurefemError(f"The correlation of '{a}' and '{b}' is given twice. Keep one.")
    return pairs


def _pair(key: str) -> tuple[str, str]:
    names = [name.strip() for name in key.split(",")]
    if len(names) != 2:
        raise SurefemError(f'A key names two inputs, as in "c, phi" = -0.5, not "{key}".')
    return names[0], names[1]


def _from_rows(names: Any, rows: Any) -> Pairs:
    if not (isinstance(names, list) and isinstance(rows, list)):
        raise SurefemError(
            'Give names = ["c", "phi"] with matrix = [[1, -0.5], [-0.5, 1]], or else matrix = '
            '"file.csv" alone.'
        )
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise SurefemError("names lists each input of the matrix once, as text.")
    lengths = [len(row) if isinstance(row, list) else 0 for row in rows]
    if lengths not in ([len(names)] * len(names), list(range(1, len(names) + 1))):
        raise SurefemError(
            f"matrix needs {len(names)} rows, one for each name: whole, or up to the diagonal."
        )
    return {
        (a, b): check_number("Each entry of matrix", rho)
        for a, row in zip(names, rows, strict=True)
        for b, rho in zip(names, row, strict=False)
    }


def _from_table(path: Path) -> Pairs:
    """The names head the columns and begin the rows. One side of the diagonal may be blank."""
    table = read_table(path, footers=False)
    rows, columns = [str(name).strip() for name in table.iloc[:, 0]], list(table.columns[1:])
    if sorted(rows) != sorted(columns):
        raise SurefemError(
            f"{path} needs the same names above its columns and before its rows. It has "
            f"{listing(columns)} above, and {listing(rows)} before."
        )
    cells = table.iloc[:, 1:].set_axis(rows).loc[columns]
    if not all(pd.api.types.is_numeric_dtype(dtype) for dtype in cells.dtypes):
        raise SurefemError(f"{path} has text among its coefficients.")
    blank = cells.isna().to_numpy()
    missing = np.argwhere(blank & blank.T & ~np.eye(len(rows), dtype=bool))
    if len(missing):
        a, b = (columns[index] for index in missing[0])
        raise SurefemError(
            f"{path} has no coefficient for '{a}' and '{b}'. Write 0 if there is none."
        )
    return {(columns[i], columns[j]): float(cells.iat[i, j]) for i, j in np.argwhere(~blank)}
