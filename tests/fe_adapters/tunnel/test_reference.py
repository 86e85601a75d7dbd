"""The tunnel against a separate implementation of the same staged model."""

from pathlib import Path

import pandas as pd
import pytest

import surefem as sf

TABLE = pd.read_csv(Path(__file__).parents[3] / "fixtures" / "tunnel_reference.csv")


@pytest.mark.parametrize("case", TABLE["case"].unique())
def test_reference_case(case):
    rows = TABLE[TABLE["case"] == case]
    solution = sf.Tunnel(**rows.iloc[0].loc["criterion":].dropna()).solve()
    assert solution.warnings == ()
    for row in rows.itertuples():
        for separate in (row.separate_coarse, row.separate_fine):
            assert 1000 * solution.outputs[row.output] == pytest.approx(separate, rel=row.tolerance)
