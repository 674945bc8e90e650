"""What the Snakefile decides before any rule runs."""

from pathlib import Path

import pytest

from ballistic.config import parse_config
from ballistic.pipeline.stamps import analysis_stamp, clear_stamps, report_stamp
from ballistic.pipeline.workflow import Run

A = {"name": "a", "kind": "curves", "p0": 0.25, "particles": 1e6, "t_max": 100}
B = A | {"name": "b"}


def stamp(**changes):
    config = parse_config({"studies": [A], **changes})
    return analysis_stamp(config, config.studies[-1])


def test_only_what_a_study_depends_on_makes_it_stale():
    assert stamp(machine={"cluster": "slurm", "workers": 9}) == stamp()
    assert stamp(studies=[B, A | {"p0": "1/4", "particles": "1_000_000"}]) == stamp()
    changed = stamp(seed=2), stamp(store="other"), stamp(studies=[A | {"particles": 2e6}])
    assert len({stamp(), *changed}) == 4


def test_the_report_follows_the_list_of_studies():
    lists = [A], [B], [A, B], [B, A]
    assert len({report_stamp(parse_config({"studies": studies})) for studies in lists}) == 4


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


def test_a_step_makes_the_later_ones_stale_whatever_their_dates(tmp_path):
    study, other, state = (tmp_path / name for name in ("a", "b", "state"))
    kept = {study / ".analysed-1", other / ".drawn-1"}
    for path in *kept, study / ".drawn-1", state / ".reported-1":
        path.parent.mkdir(exist_ok=True)
        path.touch()
    clear_stamps(study / ".drawn-2", state)
    assert set(tmp_path.glob("*/.*")) == kept
