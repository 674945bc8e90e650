"""What the workflow needs of Snakemake beyond its documented rules. A failure here means that a
new Snakemake has changed it, and that the bound in pyproject.toml must keep that version out.
"""

import pytest

from ballistic.cli import run
from ballistic.pipeline import workflow

SNAKEFILE = """
from snakemake.settings.types import DeploymentMethod

FOUND = [
    [*workflow.config_settings.configfiles],
    workflow.config_settings.config,
    DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method,
]

def forced(flags):
    assert not (flags.forceall or flags.forcetargets)
    return [*flags.forcerun, *flags.targets]

onstart:
    Path("started").write_text(repr(FOUND))

rule all:
    input: "kept", "failed", "spared", lambda _: forced(workflow.dag_settings)

rule keep:
    input: "newer"
    output: update("kept")

rule fail:
    output: "failed"
    priority: 1
    shell: "false"

rule spare:
    input: "early"
    output: "spared"
    shell: "test -e started && touch {output}"

rule never:
    output: "early"
    shell: "false"
"""


def test_snakemake_behaves_as_the_workflow_expects(tmp_path, monkeypatch):
    from snakemake.exceptions import WorkflowError

    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "kept").write_text("a result")
    for name in "newer", "early":
        (tmp_path / name).touch()
    monkeypatch.setattr(workflow, "workflow_folder", lambda: tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    with pytest.raises(WorkflowError):
        run._snakemake(tmp_path, 1, {"force": True})
    assert (tmp_path / "started").read_text() == "[[], {'force': True}, False]"
    assert (tmp_path / "spared").exists()
    assert (tmp_path / "kept").read_text() == "a result"
    assert not (tmp_path / "home").exists()
