"""Whatever is returned or saved behaves as ordinary xarray data."""

import numpy as np
import pytest
import xarray as xr

import ballistic
from ballistic import analysis, theory
from ballistic.model import Mixture
from ballistic.sampling import make_point, sample_replicas
from ballistic.studies import InProcess, study_class, study_kinds
from ballistic.studies.outputs import write_result


@ballistic.observable
def movers(survivors):
    return {
        "c": (survivors.velocity != 0).sum(),
        "each": np.bincount(survivors.velocity > 0, minlength=2),
    }


SMALL = {
    "observe": {"observable": movers, "p0": [0, 0.25], "particles": 1, "times": [1, 16]},
    "curves": {"p0": [0.1, 0.7], "p1": [0, 0.4], "epsilon": 0.5, "particles": 1, "t_max": 256},
    "critical-point": {"vary": "p1", "epsilon": [0.5], "tolerance": 0.01, "budget": 3e8},
    "collapse": {"p0": [0.2, 0.23, 0.27, 0.3], "particles": 1, "t_max": 256},
    "fractal": {"p0": [0.28, 0.3, 0.33, 0.36], "particles": 1, "t_max": 256, "pilot_particles": 1},
    "impurity": {"w": [0.5, 1.01], "particles": 1, "walkers": 1, "t_max": 16},
    "mean-field": {"p0": [0.3, 0.7], "p1": [0, 0.4], "epsilon": 0.5},
    "phase-diagram": {"v_plus": [1, 2], "particles": 1e4, "t_max": 10, "divisions": 2},
    "spacetime": {"p0": [0, 0.25], "particles": 1},
    "bullets": {"bullets": 256, "volleys": 1},
    "collisions": {"p0": [0, 0.25], "particles": 1, "t_max": 16},
    "correlations": {"p0": [0, 0.25], "particles": 1, "times": [1, 16]},
    "triple-point": {"epsilon": [0.5], "t_max": 1e9},
}


def exercise(data, folder):
    assert data.data_vars
    numbers = [name for name, one in data.data_vars.items() if one.dtype.kind in "fiub"]
    for name, array in data.data_vars.items():
        array.where(array != array.to_numpy().flat[0] if array.size else True)
        for dim in array.dims if name in numbers and array.size else ():
            array.mean(dim)
            if dim in data.indexes:
                assert array.idxmax(dim).dims == tuple(d for d in array.dims if d != dim)
        if array.dims:
            array.to_dataframe()
    for dim in (dim for dim in data.indexes if data.sizes[dim] > 1):
        first, rest = data.isel({dim: [0]}), data.isel({dim: slice(1, None)})
        one = data.sel({dim: data[dim].to_numpy()[0]})
        one.where(xr.DataArray(False))
        data.sortby(dim).max(dim)
        data[numbers].mean(dim)
        joined = xr.concat([first, rest], dim, "minimal", coords="minimal", compat="equals")
        xr.testing.assert_equal(joined, data)
        merged = xr.merge([first, rest], join="outer", compat="no_conflicts")
        merged = merged.drop_attrs(deep=False) if "batches" in data.attrs else merged
        merged.to_netcdf(folder / "merged.nc")
    xr.concat([data, data], "run", data_vars="all", coords="minimal", compat="equals")
    data.to_netcdf(folder / "whole.nc")
    assert xr.load_dataset(folder / "whole.nc").equals(data)


@pytest.mark.parametrize("kind", study_kinds())
@pytest.mark.long
def test_the_outputs_of_every_kind(kind, tmp_path):
    study = study_class(kind)(name="s", kind=kind, **SMALL[kind])
    result = study.run(InProcess(), 1)
    write_result(tmp_path, study, result, {})
    for key, returned in result.datasets.items():
        saved = xr.open_zarr(tmp_path / f"{key}.zarr", chunks=None).load()
        xr.testing.assert_equal(saved, returned)
        assert set(study.coordinates(key)) <= set(saved.variables)
        exercise(saved, tmp_path)
        returned.to_netcdf(tmp_path / "returned.nc")
    if kind == "curves":
        last = xr.open_zarr(tmp_path / "curves.zarr").concentration.isel(time=-1)
        assert last.idxmax("species").sel(p0=0.7, p1=0).compute().item() == "stationary"


def test_the_results_of_functions(tmp_path):
    model = ([-1, 0, 1], [0.3, 0.4, 0.3])
    replicas = ballistic.simulate(*model, particles=1, t_max=256, seed=1, keep_replicas=True)
    positions = analysis.count_positions(
        np.random.default_rng(1).uniform(0, 1, (4, 500)), extent=1, smallest=1e-3
    )
    store = ballistic.open_store(tmp_path / "store")
    point = make_point(Mixture.symmetric(p0=0.3).distribution, t_max=16, seed=1)
    store.write(point, sample_replicas(point, 0, 2))
    for data in (
        replicas,
        ballistic.annihilate([0, 1, 4], [1, 0, -1]),
        store.counts(p0=0.3),
        store.concentration(p0=0.3),
        theory.three_velocity(0.25, [1, 2]),
        analysis.mean_curves(replicas),
        analysis.pool_species(replicas, {"movers": ["v=-1", "v=1"], "still": ["v=0"]}),
        analysis.local_exponents(replicas),
        analysis.window_exponents(replicas, (4, 64)),
        analysis.asymptotic_exponents(replicas),
        analysis.amplitude_ratio(replicas, "v=1", "v=-1"),
        analysis.final_concentration(replicas, "v=0"),
        positions,
        analysis.local_dimensions(positions),
        analysis.fit_dimension(positions, window=(1e-3, 0.03)),
    ):
        exercise(data, tmp_path)
