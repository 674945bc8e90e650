"""The attributes `point` and `batches`: plain objects in memory, and JSON text in files."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr

from ballistic import analysis

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

READERS = {
    "read": lambda store, point: store.read(point, 8),
    "counts": lambda store, point: store.counts(point),
    "curves": lambda store, point: store.concentration(point),
    "replicas": lambda store, point: store.concentration(point, per_replica=True),
}


@pytest.fixture
def batches(store, point, sample):
    return [store.write(point, sample(0, 4)), store.write(point, sample(4, 8))]


@pytest.mark.parametrize("reader", READERS)
def test_they_are_plain_objects_and_are_saved_as_text(reader, store, point, batches, tmp_path):
    dataset = READERS[reader](store, point)
    dataset.to_netcdf(tmp_path / "saved.nc")
    dataset.to_zarr(tmp_path / "saved.zarr")
    records = {"batches": batches} | ({} if reader == "read" else {"point": point.to_record()})
    for saved in xr.load_dataset(tmp_path / "saved.nc"), xr.open_zarr(tmp_path / "saved.zarr"):
        assert saved.equals(dataset)
        assert {name: json.loads(saved.attrs[name]) for name in records} == records
    for kept in dataset, dataset.copy(deep=True), pickle.loads(pickle.dumps(dataset)):
        for name, record in records.items():
            assert (type(kept.attrs[name]), kept.attrs[name]) == (type(record), record)
    assert batches[0] in repr(dataset) + dataset._repr_html_()


@pytest.mark.parametrize(
    "change",
    [
        lambda curves: curves.sel(species="stationary")[["concentration"]],
        lambda curves: curves.where(curves.concentration > 0, drop=True).fillna(0),
        lambda curves: np.sqrt(2 * curves / curves.max()).astype("float32"),
        lambda curves: xr.concat([curves, curves], "run", data_vars="all").mean("run"),
        lambda curves: curves.chunk(time=4),
        lambda curves: curves.time * curves % (curves + 1),
        lambda curves: ((curves > curves / 2) & (curves < 1)).astype("int8"),
    ],
)
def test_what_is_made_of_a_dataset_is_saved_alike(change, store, point, batches, tmp_path):
    changed = change(store.concentration(point))
    changed.to_netcdf(tmp_path / "saved.nc")
    assert json.loads(xr.load_dataset(tmp_path / "saved.nc").attrs["batches"]) == batches


def test_estimates_from_a_store_can_be_saved(store, point, batches, tmp_path):
    replicas = store.concentration(point, per_replica=True)
    pooled = analysis.pool_species(replicas, {"fast": ["fast_left", "fast_right"]})
    for found in pooled, analysis.mean_curves(pooled), analysis.local_exponents(replicas):
        found.to_netcdf(tmp_path / "saved.nc")
        assert xr.load_dataset(tmp_path / "saved.nc").equals(found)


def test_changing_them_changes_no_later_reading(store, point, batches):
    first = store.counts(point)
    first.attrs["point"]["fractions"].clear()
    first.attrs["batches"].clear()
    again = store.counts(point).attrs
    assert (again["point"], again["batches"]) == (point.to_record(), batches)
