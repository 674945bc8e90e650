"""What the Snakefile decides before any rule runs."""

from pathlib import Path

import pytest

from ballistic.config import parse_config
from ballistic.pipeline.currency import analysis_recipe
from ballistic.pipeline.workflow import Run, hand_on, load_run_config
from ballistic.store.backend import backend_for

A = {"name": "a", "kind": "curves", "p0": 0.25, "particles": 1e6, "t_max": 100}
B = A | {"name": "b"}


def recipe(**changes):
    config = parse_config({"studies": [A], **changes})
    return analysis_recipe(config, config.studies[-1])


def test_only_what_a_study_depends_on_makes_it_stale():
    assert recipe(machine={"cluster": "slurm", "workers": 9}) == recipe()
    assert recipe(studies=[B, A | {"p0": "1/4", "particles": "1_000_000"}]) == recipe()
    changed = recipe(seed=2), recipe(store="other"), recipe(studies=[A | {"particles": 2e6}])
    assert len({recipe(), *changed}) == 4


@pytest.fixture
def default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("default.yaml").write_text(f"seed: 9\nstudies: [{A}]")
    Path("mine.yaml").write_text(f"studies: [{B}]")
    Path("slurm.yaml").write_text("{cluster: slurm, workers: 3}")
    return Path("default.yaml")


def test_a_users_file_replaces_the_default(default):
    assert Run.from_snakemake([], {}, default).config.seed == 9
    config = Run.from_snakemake([Path("mine.yaml")], {}, default).config
    assert (config.seed, config.studies[0].name) == (1, "b")


def test_the_command_line_overrides_the_file(default):
    keys = {"seed": 4, "results": "there", "machine": "slurm.yaml"}
    config = Run.from_snakemake([], keys, default).config
    assert (config.seed, config.store, config.machine.workers) == (4, "there/store", 3)


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ([], {"sed": 1}, "--config sed is unknown"),
        ([], {"seed": -1}, "seed"),
        ([], {"file": "absent.yaml"}, "absent.yaml"),
        (["mine.yaml", "slurm.yaml"], {}, "machine=FILE"),
    ],
)
def test_bad_input_ends_snakemake_with_a_message(default, files, keys, message):
    with pytest.raises(SystemExit, match=message):
        Run.from_snakemake(files, keys, default)


def test_a_module_takes_a_file_or_the_settings_themselves(default):
    assert Run.from_module({}, default).config.seed == 9
    for given in {"file": "mine.yaml"}, {"studies": [B]}:
        more = {"results": "there", "machine": "slurm.yaml", "cores": 2}
        config = Run.from_module(given | more, default).config
        found = config.studies[0].name, config.store, config.machine.workers
        assert found == ("b", "there/store", 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"file": "mine.yaml", "studies": [A]}, "move studies into it"),
        ({"studies": [A], "samples": 1}, "the module's config: unknown key 'samples'"),
        ({"studies": [A], "cores": 0}, "cores is 0"),
    ],
)
def test_a_bad_config_of_a_module_ends_snakemake_with_a_message(default, given, message):
    with pytest.raises(SystemExit, match=message):
        Run.from_module(given, default)


@pytest.mark.parametrize("name", ["r\udce9s", "a\x7f", "a\x85b", "\ufffd", "./~old", "./~"])
def test_any_name_of_a_folder_reaches_the_steps(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = parse_config({"results": name, "studies": [{"name": "a", "kind": "mean-field"}]})
    received = load_run_config(hand_on(config, tmp_path))
    assert received == config
    assert backend_for(received.store).root == tmp_path / name / "store"
