from pathlib import Path

import pytest

from ballistic.cli import main

CONFIG = "upstream: %s\nstudies: [{name: a, kind: curves, p0: 0.1, particles: 1e5, t_max: 16}]"


@pytest.mark.parametrize(
    ("link", "command"),
    [
        ("c.yaml", "plan c.yaml"),
        ("m.yaml", "plan c.yaml --machine m.yaml"),
        ("new", "init new"),
        ("new/config.yaml", "init new"),
        ("results", "run c.yaml"),
        ("results", "show"),
        ("results/a", "run c.yaml"),
        ("results/a", "show results/a"),
        ("results/.ballistic", "run c.yaml"),
        ("results/store", "plan c.yaml"),
        ("results/store/batches", "plan c.yaml"),
        ("results/store", "store list results/store"),
        ("shared", "plan c.yaml"),
        ("record.json", "rebuild record.json again"),
    ],
)
def test_a_link_to_what_is_gone_is_named_as_such(link, command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("c.yaml").write_text(CONFIG % ("shared" if link == "shared" else "[]"))
    Path(link).parent.mkdir(parents=True, exist_ok=True)
    Path(link).unlink(missing_ok=True)
    Path(link).symlink_to(tmp_path / "vanished" / "folder")
    assert main(command.split()) in (1, 2)
    assert (
        f"{link} is a link to {tmp_path}/vanished/folder, which is gone" in capsys.readouterr().err
    )
    assert not (tmp_path / "vanished").exists()
