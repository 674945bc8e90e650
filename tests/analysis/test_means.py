"""Estimators on mean curves with errors."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ballistic
from ballistic import analysis, theory
from ballistic.errors import InputError
from ballistic.model import Mixture, time_grid
from ballistic.studies import InProcess, study_class
from ballistic.studies.outputs import write_result

WINDOW = (16, 512)
RUNS = 40


def exact_curves(p0, like):
    values = theory.exact_curves(Mixture.general([-1, 0, 1], fractions(p0)), like.time.values)
    return like.assign(concentration=like.concentration.copy(data=values))


def fractions(p0):
    return [(1 - p0) / 2, p0, (1 - p0) / 2]


@pytest.mark.parametrize("p0", [0.1, 0.25])
def test_the_assumed_errors_cover_the_exact_answers(p0):
    runs = [
        ballistic.simulate([-1, 0, 1], fractions(p0), particles=3e6, t_max=512, seed=seed)
        for seed in range(RUNS)
    ]
    found = analysis.window_exponents(xr.concat(runs, pd.Index(range(RUNS), name="seed")), WINDOW)
    assert found.attrs["assumed_correlations"].startswith("times share their particles")
    truth = analysis.window_exponents(exact_curves(p0, runs[0]), WINDOW)
    for name in ("alpha", "amplitude"):
        pulls = (found[name] - truth[name]) / found[f"{name}_error"]
        spread = np.sqrt((pulls**2).mean("seed", skipna=False))
        # A true error gives 1 ± 0.11 from 40 runs, and 8 to 23 replicas add up to a fifth.
        assert (spread < 1.4).all()
        assert (spread > 0.3).all()


def test_independent_noise_is_recognised_and_gives_the_textbook_error():
    rng, times = np.random.default_rng(1), np.array(time_grid(1e5))
    inside = np.log(times[(times >= WINDOW[0]) & (times <= WINDOW[1])])
    table = pd.DataFrame({"time": times, "concentration_error": 0.01 * times**-0.6})
    table["concentration"] = times**-0.6 + table.concentration_error * rng.normal(size=len(times))
    found = analysis.window_exponents(table, WINDOW)
    assert found.attrs["assumed_correlations"].startswith("times are independent")
    textbook = 0.01 / np.sqrt(len(inside) * inside.var())
    assert found.alpha_error.item() == pytest.approx(textbook, rel=0.03)
    forced = analysis.window_exponents(analysis.as_replicas(table, correlations="shared"), WINDOW)
    assert "share" in forced.attrs["assumed_correlations"]


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=12))
def test_stand_ins_have_the_means_and_errors_that_were_given(pairs):
    table = pd.DataFrame(pairs, columns=["concentration", "concentration_error"])
    values = analysis.as_replicas(table.assign(time=table.index + 1)).concentration[:, 0].values
    errors = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    np.testing.assert_allclose(np.transpose([values.mean(axis=0), errors]), pairs, atol=1e-12)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    grid = {"p0": [0.1, 0.5], "p1": [0, 0.6], "epsilon": 0.5}
    study = study_class("curves")(name="s", particles=1e7, t_max=2048, **grid)
    write_result(folder, study, study.run(InProcess(), 1), {})
    return xr.open_zarr(folder / "curves.zarr")


def test_a_saved_sweep_is_fitted_point_by_point(saved):
    found = analysis.asymptotic_exponents(saved)
    assert found.alpha.dims == ("p0", "p1", "species")
    assert (found.status.sel(p0=0.5, p1=0.6) == "").all()
    movers = found.sel(p0=0.1, p1=0, species="fast_left")
    assert abs(movers.alpha - 1 / 2) < 3 * movers.alpha_error < 0.15
    final = analysis.final_concentration(saved).sel(p0=0.5, p1=0)
    miss = final.final_concentration - (2 * np.sqrt(0.5) - 1) ** 2
    assert abs(miss) < 3 * final.final_concentration_error < 0.002
    assert analysis.local_exponents(saved).local_exponent.dims == saved.concentration.dims


def test_a_table_gives_what_its_dataset_does(saved):
    text = saved.to_dataframe().to_csv()
    table = pd.read_csv(io.StringIO(text)).sample(frac=1, random_state=1)
    found, expected = (analysis.window_exponents(data, WINDOW) for data in (table, saved))
    # A table cannot tell a single value from a sweep of one.
    found = found.squeeze("epsilon", drop=True)
    xr.testing.assert_allclose(
        *(one[["alpha", "alpha_error"]].sortby("species") for one in (found, expected)), rtol=0.01
    )


def test_points_are_located_from_the_means_of_their_replicas():
    values = [0.23, 0.25, 0.27]
    means = [
        ballistic.simulate([-1, 0, 1], fractions(p0), particles=2e7, t_max=2048, seed=1)
        for p0 in values
    ]
    rivals = {"stationary": ["v=0"], "fast": ["v=-1", "v=1"]}
    found = analysis.critical_point(values, [analysis.pool_species(one, rivals) for one in means])
    assert abs(found.critical_value - 1 / 4) < 3 * found.critical_value_error < 0.01
    assert "assumed_correlations" in found.attrs


def test_a_collapse_is_fitted_from_a_saved_sweep():
    p0 = [0.19, 0.21, 0.23, 0.24, 0.26, 0.27, 0.29, 0.31]
    study = study_class("curves")(name="s", p0=p0, particles=1e7, t_max=4096)
    found = analysis.fit_collapse(study.run(InProcess(), 1).datasets["curves"])
    for quantity, truth, largest in (("p0_critical", 1 / 4, 0.01), ("crossover_exponent", 3, 1)):
        row = found.sel(quantity=quantity)
        assert abs(row.value - truth) < 3 * row.error < largest
    assert "assumed_correlations" in found.attrs


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="time"), "no column 'time'"),
        (lambda table: table.drop(columns="concentration_error"), "concentration_error"),
        (lambda table: table.assign(time=1), "several rows"),
        (lambda table: table.assign(concentration_error=-1), "not negative"),
        (lambda table: table.assign(concentration="few"), "must be numbers"),
        (lambda table: table.to_numpy(), "give a Dataset or a DataFrame"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(spoil, message):
    table = pd.DataFrame({"time": [1, 2], "concentration": 0.5, "concentration_error": 0.1})
    with pytest.raises(InputError, match=message):
        analysis.local_exponents(spoil(table))


@pytest.mark.parametrize("keep_replicas", [True, False])
@pytest.mark.parametrize(
    ("velocities", "shares", "leader"),
    [
        ([-1, 0, 1], fractions(0.1), "speed_1"),
        ([-1, 0, 1], fractions(0.4), "v=0"),
        ([-1, -0.5, 0.5, 1], [0.2, 0.3, 0.3, 0.2], "speed_0.5"),
        ([-1, 1], [0.5, 0.5], "speed_1"),
        ([-1, 1], [0.45, 0.55], "v=1"),
    ],
)
def test_mirror_images_lead_together(velocities, shares, leader, keep_replicas):
    curves = ballistic.simulate(
        velocities, shares, particles=2e6, t_max=256, seed=1, keep_replicas=keep_replicas
    )
    assert analysis.leading_species(curves) == leader


def test_the_leader_of_a_saved_point_has_its_group_name(saved):
    assert [analysis.leading_species(saved.sel(p0=0.1, p1=p1)) for p1 in (0, 0.6)] == [
        "fast",
        "slow",
    ]
