"""Other people's data, which differ from ours in shape and in their correlations."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ballistic
from ballistic import analysis
from ballistic.analysis.copies import independent
from ballistic.analysis.tables import as_dataset
from ballistic.analysis.time_correlations import correlation, recognise, root
from ballistic.errors import InputError

TIMES = 2.0 ** np.arange(1, 10)
WINDOW = (4, 512)
ALPHAS = {"slow": 0.5, "fast": 0.8}


def replicas(count=12, seed=1):
    exact = TIMES ** -np.array(list(ALPHAS.values()))[:, None]
    deaths = -np.diff(exact, append=0) * 1e5
    counts = np.random.default_rng(seed).poisson(deaths, (count, *exact.shape))
    alive = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
    return xr.Dataset(
        {"concentration": (("replica", "species", "time"), alive / 1e5)},
        coords={"species": list(ALPHAS), "time": TIMES},
    )


def curve(alpha=0.5, times=TIMES, **columns):
    values = {"concentration": times**-alpha, "concentration_error": times**-alpha / 100}
    return pd.DataFrame({**columns, "time": times, **values})


def fitted(data):
    found = analysis.window_exponents(data, WINDOW)
    return found[["alpha", "alpha_error"]].sortby("species")


@pytest.mark.parametrize("alpha", [0.1, 0.7, 2])
@pytest.mark.parametrize("count", [3, 7])
def test_few_times_get_the_larger_of_the_two_errors(alpha, count):
    table = curve(alpha, np.geomspace(*WINDOW, count).round())
    errors = [
        fitted(analysis.as_replicas(table, correlations=one)).alpha_error.item()
        for one in ("shared", "independent")
    ]
    pooled = analysis.pool_species(table, {"all": ["all"]})
    for data in (table, analysis.as_replicas(table), pooled):
        assert 0.999 < fitted(data).alpha_error.item() / max(errors) < np.sqrt(2)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_either_correlation_covers_both_in_every_direction(mean):
    mean = np.array(mean)
    for name in ("shared", "independent", "either"):
        matrix, factor = correlation(mean, name), root(mean, name)
        np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-9)
        assert np.linalg.eigvalsh(correlation(mean, "either") - matrix).min() > -1e-9


@pytest.mark.parametrize("truth", ["shared", "independent"])
@pytest.mark.parametrize("count", [5, 9, 12, 20, 80])
def test_the_wrong_correlation_is_hardly_ever_chosen(truth, count):
    times, rng = np.geomspace(8, 8192, count), np.random.default_rng(count)
    exact = times[None] ** -0.3
    noise = rng.normal(size=(200, 1, count)) @ root(exact[0], truth).T
    chosen = [recognise(times, exact * (1 + one / 100), exact / 100) for one in noise]
    # At the rate of 0.002 that is allowed, over three in 200 have a chance of 0.001.
    assert sum(one not in (truth, "either") for one in chosen) <= 3
    assert count < 80 or chosen.count(truth) > 180


@pytest.mark.parametrize(
    "use",
    [fitted, analysis.mean_curves, lambda data: analysis.pool_species(data, {"a": ["slow"]})],
)
def test_replicas_that_are_there_twice_count_once(use):
    mine = replicas()
    # Theirs are some of the same, and have been saved with six digits.
    pooled = xr.concat([mine, mine.isel(replica=slice(5)) * (1 + 4e-6)], "replica")
    with pytest.warns(UserWarning, match="5 of the 17 replicas are copies"):
        xr.testing.assert_allclose(use(pooled), use(mine))


def sweep(seeds):
    """Points whose particles draw their lifetimes from the same numbers, if the seeds agree."""
    parts = []
    for mix, seed in zip((0.4, 0.45, 0.5), seeds, strict=True):
        draws = np.random.default_rng(seed).random((32, 2, 20_000, 1))
        alive = draws < TIMES ** -np.array([1 - mix, mix + 0.1])[:, None, None]
        point = replicas(32).copy(data={"concentration": alive.mean(axis=2)})
        parts.append(point.assign_coords(mix=mix, velocity=("species", [0, 1])))
    return parts


@pytest.mark.parametrize(
    "use",
    [
        lambda parts: analysis.critical_point([0.4, 0.45, 0.5], parts),
        lambda parts: analysis.fit_collapse(xr.concat(parts, "mix"), "mix"),
    ],
)
def test_points_with_one_seed_are_remarked_on(use):
    use(sweep([1, 2, 3]))
    with pytest.warns(UserWarning, match="give each point its own seed"):
        use(sweep([1, 1, 1]))


@settings(max_examples=30)
@given(st.integers(1, 12), st.integers(2, 600), st.floats(0, 0.95), st.integers(0, 99))
def test_small_systems_that_repeat_by_chance_are_all_kept(particles, count, empty, seed):
    rng = np.random.default_rng(seed)
    lifetimes = rng.pareto(0.5, (count, particles, 1)) * (rng.random((count, 1, 1)) > empty)
    alive = (lifetimes > TIMES).sum(axis=1)
    assert independent(np.stack([alive, alive], axis=1) / particles).all()


@pytest.mark.parametrize(
    "reshape",
    [
        lambda data: data.transpose("time", "species", "replica"),
        lambda data: data.isel(time=[3, 0, 8, 1, 7, 2, 6, 5, 4]),
        lambda data: data.reindex(time=[0, *TIMES], fill_value=1.0),
        lambda data: data.reindex(time=[3, *TIMES], species=[*ALPHAS, "absent"]),
        lambda data: data.assign_coords(time=TIMES.astype(int).astype(str)),
        lambda data: data.pad(replica=(2, 3)),
        lambda data: data.concentration.rename("density"),
        lambda data: data.to_dataframe().reset_index().sample(frac=1, random_state=1),
    ],
)
def test_the_layout_of_replicas_does_not_matter(reshape):
    data = reshape(replicas())
    xr.testing.assert_allclose(fitted(data), fitted(replicas()))
    assert analysis.leading_species(data) == "slow"


def test_the_leader_is_that_of_the_latest_time():
    data = replicas()
    data["concentration"][:, 1] *= 2
    assert analysis.leading_species(data.isel(time=[0])) == "fast"
    assert analysis.leading_species(data.isel(time=slice(None, None, -1))) == "slow"


def test_one_curve_needs_no_species():
    found = fitted(replicas().sel(species="slow", drop=True))
    assert found.alpha.item() == fitted(replicas()).alpha.sel(species="slow").item()


@pytest.mark.parametrize("numbers_run_on", [False, True])
def test_points_may_have_different_numbers_of_replicas(numbers_run_on):
    parts = {"few": replicas(5), "many": replicas(9, seed=2)}
    table = pd.concat({k: v.to_dataframe() for k, v in parts.items()}, names=["lab"]).reset_index()
    table["replica"] += 5 * numbers_run_on * (table.lab == "many")
    table["seed"] = 7 * table.replica
    for use in (fitted, lambda data: analysis.mean_curves(data).sortby("species")):
        for name, part in parts.items():
            xr.testing.assert_allclose(use(table).sel(lab=name, drop=True), use(part))


@given(st.permutations(range(8)), st.integers(0, 99))
@settings(max_examples=10)
def test_a_sweep_is_found_among_any_other_columns(order, seed):
    table = pd.concat(
        curve(mix + (wall == "soft"), mix=mix, wall=wall, size=100 * (mix > 0.3), lab="B")
        for mix in (0.2, 0.4, 0.6)
        for wall in ("hard", "soft")
    )
    table["row"] = range(len(table))
    table = table.iloc[:, list(order)].sample(frac=1, random_state=seed)
    found = as_dataset(table).concentration
    assert set(found.dims) == {"mix", "wall", "time"}
    np.testing.assert_array_equal(found.sel(mix=0.4, wall="soft"), TIMES**-1.4)


def test_columns_that_go_together_both_label_the_result():
    table = pd.concat([curve(0.3, run="a", mix=1.0), curve(0.6, 2 * TIMES, run="b", mix=2.0)])
    found = fitted(table).swap_dims(run="mix")
    assert found.alpha.sel(mix=[1, 2]).values.ravel() == pytest.approx([0.3, 0.6])


def test_curves_on_different_times_are_not_merged_unremarked():
    table = pd.concat([curve(0.3, mix=1), curve(0.6, 1.1 * TIMES, mix=2)])
    with pytest.warns(UserWarning, match=r"set_index\('mix'\)"):
        as_dataset(table)
    assert fitted(table.set_index("mix")).alpha.values.ravel() == pytest.approx([0.3, 0.6])
    assert as_dataset(curve(machine=np.where(TIMES < 50, "a", "b"))).sizes == {"time": 9}


def test_velocities_name_the_species_where_nothing_else_does():
    table = pd.concat([curve(0.3, velocity=0), curve(0.6, velocity=1)])
    assert fitted(table).alpha.sel(species="v=1").item() == pytest.approx(0.6)


def test_a_table_as_a_spreadsheet_saves_it_reads_like_a_clean_one():
    table = curve(species="slow")
    lines = table.to_csv(index=False).replace(",", " , ").splitlines()
    text = "\n".join([lines[0].title() + ",", *(f"{line}," for line in lines[1:]), ",,,,"])
    xr.testing.assert_allclose(fitted(pd.read_csv(io.StringIO(text))), fitted(table))


def test_a_collapse_takes_a_table_with_its_own_parameter():
    table = pd.concat(
        curve(0.6 + sign * (mix - 0.45), mix=mix, species=name, velocity=speed, p1=0.2)
        for mix in (0.2, 0.4, 0.6)
        for name, speed, sign in (("slow", 0.5, -1), ("fast", 1, 1))
    )
    found = analysis.fit_collapse(table, "mix")
    assert found.concentration.sel(mix=0.6, group="fast").values == pytest.approx(TIMES**-0.75)
    with pytest.raises(InputError, match=r"vary is 'p0', but the curves vary along \['mix'"):
        analysis.fit_collapse(table)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: replicas().rename(time="t"), "dimension `time`.*'t'"),
        (lambda: replicas().drop_vars("time"), "dimension `time` with labels"),
        (lambda: replicas().rename(replica="seed"), "'seed'.*independent repeats"),
        (lambda: replicas().isel(time=[0, 1, 1, 2]), "time 4.0 is there twice"),
        (lambda: replicas().assign_coords(species=["a", "a"]), "species 'a' is there twice"),
        (lambda: replicas().assign_coords(time=TIMES - 3), "one is -1"),
        (lambda: replicas().assign_coords(time=pd.to_timedelta(TIMES, "s")), "durations"),
        (lambda: replicas().where(lambda d: d.concentration > 0.0068), "lack the time 512"),
        (lambda: pd.concat([curve(), curve().iloc[[2]]]), "same {'time': 8.0}, such as row 2"),
        (lambda: curve(species=["a", *[None] * 8]), "row 1 has no 'species'"),
        (lambda: curve(species=["Slow", *["slow"] * 8]), "only row 0 has 'Slow' for 'species'"),
        (lambda: pd.concat([curve(mix="1"), curve(mix=["#REF!", *"22222222"])]), "'#REF!' for"),
        (lambda: curve().assign(concentration="0,5"), "row 0 has '0,5'; read decimal commas"),
        (lambda: pd.concat([curve(species="a"), curve(1, 3 * TIMES, species="b")]), "one species"),
        (
            lambda: pd.concat([curve(status=1), curve(status=2)]),
            "'status' has the name of a result",
        ),
        (lambda: curve().iloc[:0], "no concentrations"),
    ],
)
def test_data_that_could_mean_several_things_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        fitted(data())


def noisy_plateau(exact, noise, seed):
    times = 2.0 ** np.arange(13)
    measured = exact(times) * (1 + noise * np.random.default_rng(seed).normal(size=13))
    columns = {"concentration": measured, "concentration_error": noise * exact(times)}
    return analysis.final_concentration(pd.DataFrame({"time": times, **columns}), "all")


def test_one_quiet_octave_of_a_noisy_curve_makes_no_plateau():
    def endless(t):
        return 0.9 * np.exp(-t / 2) + 0.1 * (1 + t) ** -0.1

    assert all(noisy_plateau(endless, 0.02, seed).status != "ok" for seed in range(30))
    # The last three octaves lose 0.0084(4), where 0.0122 would still pass.
    found = [noisy_plateau(lambda t: 0.1 + 0.5 / (1 + t) ** 0.6, 0.003, k) for k in range(30, 60)]
    misses = [(f.final_concentration - 0.1) / f.final_concentration_error for f in found]
    assert sum(one.status == "ok" for one in found) > 15
    assert np.nanmax(np.abs(misses)) < 3


def runs(**columns):
    """A table of noisy replicas of 1/√t, with an entry of each column for every replica."""
    about = pd.DataFrame(columns).rename_axis(index="replica").reset_index()
    table = about.merge(pd.DataFrame({"time": 2.0 ** np.arange(3, 10)}), how="cross")
    noise = np.random.default_rng(1).normal(1, 0.01, len(table))
    return table.assign(concentration=noise / np.sqrt(table.time))


@pytest.mark.parametrize(
    ("name", "entries"),
    [("mix", [0.5, 0.51, 0.52, 0.53]), ("mix", [0.5, 0.51, 0.51]), ("host", ["a", "a", "a", "b"])],
)
def test_replicas_are_not_pooled_over_a_column_unremarked(name, entries):
    with pytest.warns(UserWarning, match=f"differ in '{name}' are pooled"):
        fit = analysis.window_exponents(runs(**{name: entries}), (8, 512))
    assert name not in fit.dims


def test_a_seed_or_a_remark_on_one_replica_is_ignored():
    table = runs(seed=[11, 12, 13, 14], note=[None, "rerun", None, None])
    plain = table.drop(columns=["seed", "note"])
    xr.testing.assert_identical(*(analysis.window_exponents(t, (8, 512)) for t in (table, plain)))


def test_data_without_noise_are_remarked_on():
    table = runs(seed=[1, 2, 3]).assign(concentration=lambda table: table.time**-0.5)
    means = table.query("replica == 0").drop(columns="replica").assign(concentration_error=0.0)
    for data in table, means:
        with pytest.warns(UserWarning, match="no noise"):
            analysis.window_exponents(data, (8, 512))


@pytest.mark.parametrize("keep_replicas", [True, False])
def test_a_slight_majority_is_not_taken_for_a_mirror_image(keep_replicas):
    curves = ballistic.simulate(
        [-1, 1], [0.499, 0.501], particles=1e6, t_max=1e3, seed=810027, keep_replicas=keep_replicas
    )
    assert "ok" not in analysis.asymptotic_exponents(curves).status.values
