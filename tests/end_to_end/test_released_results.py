"""Results folders as earlier releases wrote them, less their logs and report."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ballistic
from ballistic.cli import main
from ballistic.errors import BallisticError
from ballistic.pipeline.rebuild import rebuild

ARCHIVES = sorted(Path(__file__).with_name("released").glob("results-*.zip"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.stem)
def study(request, tmp_path, monkeypatch):
    shutil.unpack_archive(request.param, tmp_path)
    monkeypatch.chdir(tmp_path)
    return Path("results/sweep")


def test_it_loads_whole(study, capsys):
    loaded = ballistic.load("results")["sweep"]
    rows = list(csv.DictReader((study / "estimates.csv").read_text().splitlines()))
    assert list(loaded.estimates.status) == [row["status"] for row in rows]
    assert [repr(value) for value in loaded.estimates.value] == [row["value"] for row in rows]
    assert "other" not in set(loaded.estimates.cause)
    for path in study.glob("*.zarr"):
        xr.testing.assert_equal(loaded.datasets[path.stem], xr.open_zarr(path))
    assert set(loaded.figures) == {path.stem for path in study.glob("*.png")}
    assert main(["show"]) == 0
    assert "alpha_fast" in capsys.readouterr().out


def test_an_edited_table_is_refused(study):
    table = study / "estimates.csv"
    table.write_text(table.read_text().replace("0.4,", "0.5,"))
    with pytest.raises(BallisticError, match=r"estimates\.csv is not the table"):
        ballistic.load("results")


@pytest.mark.long
def test_a_run_brings_it_up_to_date_from_its_store(study):
    before, batches = ballistic.load("results")["sweep"], set(Path().glob("results/store/**/*.zip"))
    (study / "notes.txt").write_text("mine")
    after = ballistic.run("config.yaml", cores=1)["sweep"]
    assert after.provenance["replicas_simulated"] == 0
    assert set(Path().glob("results/store/**/*.zip")) == batches
    xr.testing.assert_equal(
        after.curves.concentration.drop_vars("spacing"), before.curves.concentration
    )
    assert (study / "ballistic-manifest.json").exists()
    assert (study / "notes.txt").read_text() == "mine"
    assert not list(study.glob(".*"))


def test_a_rebuild_compares_its_values(study):
    differences = rebuild(study / "provenance.json", Path("again"), cores=1, store="results/store")
    before, after = (ballistic.load(folder).estimates for folder in ("results", "again"))
    moved = np.sum(~np.isclose(before.value, after.value, rtol=1e-9, atol=0, equal_nan=True))
    assert not before.error.equals(after.error)
    assert differences[0].startswith(f"{moved} of the 14 estimates") if moved else not differences
