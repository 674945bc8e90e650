import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ballistic

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
# These conda packages leave out what their fuller namesakes add and we do not use.
CONDA_NAMES = {
    "dask": "dask-core",
    "matplotlib": "matplotlib-base",
    "snakemake": "snakemake-minimal",
}


def pins(name):
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    found = [
        re.fullmatch(r"([\w.-]+)==([\w.]+)( ; .*)?", x) for x in lines if not x.startswith("#")
    ]
    assert all(found), "a pin is a name and a version, never a URL or an option"
    return {pin[1]: pin[2] for pin in found}


def for_conda(wanted):
    python = f"python{PROJECT['requires-python']},<3.14"
    return {
        Requirement(f"{CONDA_NAMES.get(each.name, each.name)}{each.specifier}")
        for each in map(Requirement, [python, *wanted])
    }


def test_the_conda_environment_is_in_step():
    *conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert set(map(Requirement, conda)) == for_conda([*PROJECT["dependencies"], "pip"])
    assert from_pip == {"pip": ["-e ."]}


def test_the_environment_of_the_steps_has_every_dependency_but_snakemake():
    conda = yaml.safe_load((ROOT / "workflow/envs/steps.yaml").read_text())["dependencies"]
    wanted = [text for text in PROJECT["dependencies"] if Requirement(text).name != "snakemake"]
    assert set(map(Requirement, conda)) == for_conda(wanted + EXTRAS["s3"])


def test_the_snakefile_asks_for_the_snakemake_that_the_package_does():
    (least,) = re.findall(r'min_version\("(.*)"\)', (ROOT / "workflow/Snakefile").read_text())
    assert f"snakemake>={least},<10" in PROJECT["dependencies"]


def test_the_pins_meet_the_requirements_and_each_other():
    runtime, dev = pins("runtime"), pins("dev")
    assert runtime.items() <= dev.items()
    for pinned, wanted in [(runtime, PROJECT["dependencies"]), (dev, EXTRAS["dev"] + EXTRAS["s3"])]:
        for requirement in map(Requirement, wanted):
            assert pinned[requirement.name] in requirement.specifier, "run `make pins`"


def test_every_import_is_a_declared_dependency():
    modules = set()
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module.partition(".")[0])
    declared = {Requirement(text).name for text in PROJECT["dependencies"] + EXTRAS["s3"]}
    declared |= {"botocore", "pydantic-core"}  # each is pinned exactly by its parent
    homes = packages_distributions()
    undeclared = {
        module
        for module in modules - sys.stdlib_module_names - {"ballistic"}
        if not declared & set(map(canonicalize_name, homes.get(module, ())))
    }
    assert not undeclared


def test_the_conditions_of_the_snakemake_catalog_are_met():
    readme = (ROOT / "README.md").read_text(encoding="utf-8").lower()
    assert "snakemake" in readme and "workflow" in readme
    assert (ROOT / "workflow/Snakefile").is_file() and any(ROOT.glob("workflow/rules/*.smk"))
    assert "studies:" in (ROOT / "config/README.md").read_text(encoding="utf-8")
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_bytes())["usage"]
    assert usage["software-stack-deployment"]["conda"] is True
    assert set(usage["mandatory-flags"]) == {"desc", "flags"}


def test_the_citation_is_of_this_release():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    (built,) = folder.glob("*.whl")
    return built


def test_the_wheel_holds_the_package_and_the_workflow(wheel):
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = {"ballistic/config/config.yaml"}
    for folder, home in [(ROOT / "src/ballistic", ""), (ROOT / "workflow", "workflow/")]:
        files = (p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
        expected |= {f"ballistic/{home}{path.relative_to(folder)}" for path in files}
    assert shipped == expected


@pytest.mark.long
def test_init_then_run_works_from_the_wheel_in_an_empty_folder(wheel, tmp_path, manual_plugins):
    site, work = tmp_path / "site packages", tmp_path / "première étude"
    work.mkdir()
    install = ["pip", "install", "--quiet", "--no-deps", "--no-index", "--target", site, wheel]
    subprocess.run([sys.executable, "-m", *install], check=True)

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *command], cwd=work, env=environment)

    where = "from ballistic.pipeline.workflow import workflow_folder; print(workflow_folder())"
    assert Path(os.fsdecode(run("-c", where).strip())) == site / "ballistic" / "workflow"
    run(site / "bin" / "ballistic", "init")
    studies = yaml.safe_load((work / "config.yaml").read_text(encoding="utf-8"))["studies"]
    # The manual's plug-ins share the run.
    config = {"plugins": [], "studies": [*studies]}
    for example in manual_plugins:
        config["plugins"] += [shutil.move(tmp_path / name, work) for name in example["plugins"]]
        config["studies"] += [
            study | {"particles": 1} if "times" in study else study for study in example["studies"]
        ]
    (work / "config.yaml").write_text(yaml.safe_dump(config))
    run(site / "bin" / "ballistic", "run", "config.yaml", "--cores", "1")
    results = ballistic.load(work / "results")
    assert results["right-movers"].observed.c.dims == ("p0", "time")
    assert [*results["right-movers"].figures, *results["left"].figures] == ["observed", "leftovers"]
    assert results["left"].estimates.quantity.tolist() == ["c0"]
    assert results["left"].provenance["fits"]["on_workers"] == 1
    assert "concentration" in results["left"].curves
    for study in studies:
        assert "alpha_fast" in (work / "results" / study["name"] / "estimates.csv").read_text()
    assert studies[0]["name"] in (work / "results" / "report.html").read_text(encoding="utf-8")
