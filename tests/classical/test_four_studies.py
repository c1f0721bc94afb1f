"""The committed tables of the four studies are what the script gives today."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

EXPERIMENTS = Path(__file__).parents[2] / "experiments"


@pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
def test_the_tables_are_current(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["four_studies.py", "--out", str(tmp_path)])
    runpy.run_path(str(EXPERIMENTS / "four_studies.py"), run_name="__main__")
    committed = EXPERIMENTS / "four_studies"
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in committed.iterdir()}
    for path in committed.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name), pd.read_csv(path), atol=1e-12)


def test_only_the_four_misprints_stand_out_in_the_campus_grids():
    rows = pd.concat(pd.read_csv(path) for path in (EXPERIMENTS / "four_studies").glob("campus_*_grid.csv"))
    assert len(rows) == 216
    assert sorted(rows.loc[~rows["within_1"], "upper"]) == [186, 188, 351, 536]
