"""The workflow as a module of a user's Snakefile, outside the checkout."""

import json
import re

import pytest

# Added to the manual's Snakefile: a second module as snakedeploy writes one, and handlers.
MORE = """
configfile: "other.yaml"

module other:
    snakefile: ballistic.SNAKEFILE
    config: config

use rule * from other as other_*

use rule draw_figures from other as other_draw_figures with:
    priority: 5

rule look:
    input: "elsewhere/b/curves.zarr"
    output: "seen.txt"
    shell: "test -f {input}/zarr.json && echo $MPL_MINE > {output}"

onstart:
    print("the user's start")

onsuccess:
    print("the user's end")
"""
SWEEP = {"name": "sweep", "kind": "mean-field", "p0": 0.25}


@pytest.mark.long
def test_a_users_rules_follow_the_studies_that_they_read(new_project, pytestconfig):
    project = new_project("results")
    manual = (pytestconfig.rootpath / "docs" / "workflows.md").read_text(encoding="utf-8")
    snakefile = re.search(r"```snakemake\n(.*?)```", manual, re.DOTALL)[1] + MORE
    (project.folder / "Snakefile").write_text(snakefile)

    def snakemake(*arguments, other=0.25, status=0):
        configs = {
            "config.yaml": {"studies": [SWEEP, SWEEP | {"name": "unread"}]},
            "other.yaml": {"results": "elsewhere", "studies": [SWEEP | {"name": "b", "p0": other}]},
        }
        for name, config in configs.items():
            (project.folder / name).write_text(json.dumps(config))
        arguments = "all", "look", "--cores", 2, *arguments
        return project.call("snakemake", *arguments, env={"MPL_MINE": "kept"}, status=status)

    def jobs(output):
        return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))

    output = snakemake()
    assert "the user's start" in output and "the user's end" in output
    assert "alpha" in (project.folder / "exponents.txt").read_text()
    assert (project.folder / "seen.txt").read_text() == "kept\n"
    assert not (project.results / "unread").exists()
    assert "Nothing to be done" in snakemake()

    redone = {"other_simulate", "other_solve_mean_field", "other_draw_figures"}
    assert jobs(snakemake(other=0.3)) == {*redone, "other_reach_dataset", "look"}
    assert sorted(path.name for path in project.folder.glob("elsewhere/[!.]*")) == ["b"]
    assert "earlier folder" not in (project.folder / "elsewhere/b/draw.log").read_text()
    forced = jobs(snakemake("--dry-run", "--forcerun", "gas_simulate", other=0.3))
    assert {"gas_solve_mean_field", "pick_exponents"} <= forced and "look" not in forced

    prefixed = snakefile.replace("    config: config\n", "    config: config\n    prefix: 'p'\n")
    (project.folder / "Snakefile").write_text(prefixed)
    assert "set `results`" in snakemake(status=1)
