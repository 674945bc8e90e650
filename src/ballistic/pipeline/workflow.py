"""A run as the Snakefile sees it. Nothing heavy is imported here."""

import hashlib
import json
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any, Self

from ballistic.config import Config, load_config, load_machine, parse_config
from ballistic.errors import BallisticError, InputError
from ballistic.pipeline import stamps
from ballistic.pipeline.outcomes import OUTCOMES
from ballistic.pipeline.ownership import claim, lead
from ballistic.studies import Study
from ballistic.studies.kinds.curves import CurvesStudy
from ballistic.studies.outputs import ESTIMATES, FIGURES, PROVENANCE, read_figures, write_json
from ballistic.surroundings.failures import explain
from ballistic.surroundings.settings import plain_variables, set_variables

#: Under `results`: the lock, the config of the current run, and the logs of a queue's jobs.
STATE = ".ballistic"
REPORT = "report.html"
#: In `STATE`: the config of the last run, and the names of the studies that it had to analyse.
SNAPSHOT, WANTED = "config.json", "wanted.json"
#: In `STATE`: the stamps of the rule `simulate`, in a folder for each study.
SIMULATED = "simulated"
# With fewer points than this, a process costs more to start than it saves.
POINTS_PER_CORE = 16
_OVERRIDES = ("seed", "results", "store")


def workflow_folder() -> Path:
    """Return the folder of the Snakefile, in an installed wheel or in a checkout."""
    shipped = stamps.PACKAGE / "workflow"
    return shipped if (shipped / "Snakefile").exists() else stamps.PACKAGE.parents[1] / "workflow"


def load_run_config(path: str | Path, machine: str | Path | None = None) -> Config:
    """Read a config, with the settings of a machine file in place of its own."""
    config = load_config(path)
    if machine is None:
        return config
    return config.model_copy(update={"machine": load_machine(machine)})


def fitting_cores(study: Study, cores: int) -> int:
    """Return how many of `cores` the fits of a study can keep busy."""
    points = math.prod(map(len, study.axes().values())) if isinstance(study, CurvesStudy) else 1
    return max(1, min(cores, points // POINTS_PER_CORE))


def step_inputs(config: Config, step: str, name: str) -> Iterator[Path]:
    """Yield the files that a step needs, each after those that it was made from."""
    for study in config.studies:
        folder = Path(config.results) / study.name
        if step == "report" or study.name == name:
            yield from Path(config.results, STATE, SIMULATED, study.name).glob("*")
        if step == "report" or (step == "draw" and study.name == name):
            yield from map(Path, _flat(_analysis_files(study, str(folder))))
        if step == "report":
            yield from (folder / FIGURES, folder / stamps.figures_stamp())


class Run:
    """A validated config, and the files that its rules must make.

    The config's relative paths begin at `start`, if that is not Snakemake's working folder.
    With `force`, every study is out of date.
    """

    def __init__(self, config: Config, start: Path = Path(), *, force: bool = False) -> None:
        self.config = config
        self._start = start
        self._results = start / config.results
        #: The results folder, as it may stand in a rule.
        self.folder = _literal(self._results)
        self.figures_stamp = stamps.figures_stamp()
        self.report_stamp = f"{self.folder}/{STATE}/{stamps.report_stamp(config)}"
        #: The stamps that the rule `simulate` has to make.
        self.to_simulate: list[str] = []
        self._simulated: dict[str, list[str]] = {}
        self._studies = {study.name: study for study in config.studies}
        self._without_rule = dict(self._studies)
        for study in config.studies:
            self._choose_simulation_stamp(study, force)
            _forget_lost_figures(self._results / study.name)
        if not (self._results / REPORT).exists():
            stamps.clear_stamps(self._results / STATE / stamps.report_stamp(config))

    @classmethod
    def from_snakemake(cls, files: Sequence[Path], keys: Mapping[str, Any], default: Path) -> Self:
        """Read what ``--configfile`` and ``--config`` name; `default` only if they name no file."""
        with _exit_on_error():
            for key in set(keys) - {"file", "machine", "start", "force", *_OVERRIDES}:
                raise InputError(
                    f"--config {key} is unknown; it takes file, machine, {', '.join(_OVERRIDES)}"
                )
            paths: list[str | Path] = [*files, *([str(keys["file"])] if "file" in keys else [])]
            if len(paths) > 1:
                raise InputError(
                    "configs are not merged; give one, and a machine file as --config machine=FILE"
                )
            path = paths[0] if paths else default
            start = Path(str(keys.get("start", "")))
            with chdir(start):
                config = _load_with_overrides(path, keys)
            return cls(config, start, force=bool(keys.get("force")))

    def begin(self, studies: Iterable[str], *, conda: bool = False) -> None:
        """Claim the results folder, and hand the steps a config that later edits cannot touch.

        `studies` names those that Snakemake will analyse, and no others are simulated.
        With `conda`, the steps run this checkout on the Python of their rule's environment.
        """
        state = self._results.absolute() / STATE
        with _exit_on_error():
            state.mkdir(parents=True, exist_ok=True)
            claim(state / "lock", self._results)
            write_json(state / SNAPSHOT, self.config.model_dump(mode="json"))
            write_json(state / WANTED, sorted(studies))
            (state / OUTCOMES).unlink(missing_ok=True)
        lead(state / SNAPSHOT)
        set_variables(plain_variables())
        os.environ.update(
            BALLISTIC_PYTHON="python" if conda else sys.executable,
            BALLISTIC_PATH=str(stamps.PACKAGE.parent) if conda else os.getenv("PYTHONPATH", ""),
            BALLISTIC_START=str(self._start.absolute()),
            BALLISTIC_CONFIG=str(state / SNAPSHOT),
            BALLISTIC_OWNER=str(os.getpid()),
        )

    def analysis_files(self, kind: str) -> dict[str, Any]:
        """Return the outputs of a rule for studies of `kind` that have no rule yet.

        The rule takes the first such study, and all that have the same datasets.
        """
        studies = [study for study in self._without_rule.values() if study.kind == kind]
        alike = [s.name for s in studies if s.dataset_names() == studies[0].dataset_names()]
        for name in alike:
            del self._without_rule[name]
        pattern = "|".join(map(re.escape, alike)) or "(?!)"
        return _analysis_files(
            studies[0] if studies else None, f"{self.folder}/{{study,{pattern}}}"
        )

    def kinds_without_rule(self) -> Iterator[str]:
        """Yield the kind of some study that has no rule, until all have one."""
        while self._without_rule:
            yield next(iter(self._without_rule.values())).kind

    def simulated(self, wildcards: Any) -> list[str]:
        """Return the stamp which says that the store has the replicas of a study."""
        return self._simulated[wildcards.study]

    def simulation_stamps(self) -> list[str]:
        """Return `simulated` for every study."""
        return [stamp for found in self._simulated.values() for stamp in found]

    def analysis_stamp(self, wildcards: Any) -> str:
        """Return the stamp that the analysis of a study leaves."""
        stamp = stamps.analysis_stamp(self.config, self._studies[wildcards.study])
        return f"{self.folder}/{wildcards.study}/{stamp}"

    def fitting_cores(self, wildcards: Any, cores: int) -> int:
        """Return the threads for the analysis of a study."""
        return fitting_cores(self._studies[wildcards.study], cores)

    def analysed(self, wildcards: Any) -> list[str]:
        """Return the outputs of the analysis of a study."""
        study = self._studies[wildcards.study]
        return _flat(_analysis_files(study, f"{self.folder}/{study.name}"))

    def study_files(self) -> list[str]:
        """Return every declared output of every study."""
        files = []
        for study in self.config.studies:
            files += _flat(_analysis_files(study, f"{self.folder}/{study.name}"))
            files += [f"{self.folder}/{study.name}/{x}" for x in (FIGURES, self.figures_stamp)]
        return files

    def _choose_simulation_stamp(self, study: Study, force: bool) -> None:
        """Keep the numbered stamp of a study that is up to date, and give any other the next.

        The one job of `simulate` thus has outputs only for the studies that must be analysed
        again, and Snakemake leaves the others alone.
        """
        folder, place = self._results / study.name, f"{STATE}/{SIMULATED}/{study.name}"
        files = [*_flat(_analysis_files(study, str(folder)))]
        files.append(str(folder / stamps.analysis_stamp(self.config, study)))
        numbers = (path.name for path in (self._results / place).glob("*"))
        last = max(map(int, filter(str.isdecimal, numbers)), default=0)
        if not force and all(map(os.path.exists, files)):
            self._simulated[study.name] = [f"{self.folder}/{place}/{last}"] if last else []
        else:
            self._simulated[study.name] = [f"{self.folder}/{place}/{last + 1}"]
            self.to_simulate += self._simulated[study.name]


def _load_with_overrides(path: str | Path, keys: Mapping[str, Any]) -> Config:
    config = load_run_config(path, str(keys["machine"]) if "machine" in keys else None)
    if overrides := {key: str(keys[key]) for key in _OVERRIDES if key in keys}:
        merged = config.model_dump(mode="json") | overrides
        if "store" not in config.model_fields_set | set(overrides):
            del merged["store"]  # it follows `results`
        config = parse_config(merged, origin=f"{path} with --config")
    return config


def _analysis_files(study: Study | None, folder: str) -> dict[str, Any]:
    keys = study.dataset_names() if study else ()
    return {
        "estimates": f"{folder}/{ESTIMATES}",
        "provenance": f"{folder}/{PROVENANCE}",
        # For a folder, Snakemake would add a file of its own that Zarr warns about.
        "datasets": [f"{folder}/{key}.zarr/zarr.json" for key in keys],
    }


def _flat(files: dict[str, Any]) -> list[str]:
    return [*files.pop("datasets"), *files.values()]


@contextmanager
def _exit_on_error() -> Iterator[None]:
    # Snakemake prints any other exception with a traceback.
    try:
        yield
    except (BallisticError, OSError) as error:
        raise SystemExit(f"ballistic: error: {explain(error)}") from None


def _literal(folder: Path) -> str:
    """Return `folder`, or a link to it where Snakemake would read its name as a pattern."""
    if not re.search(r"[{}<>\n]|^\s|^[-~]|^\.$", str(folder)):
        return str(folder)
    target = folder.absolute()
    link = Path(".snakemake") / f"results-{hashlib.sha256(bytes(target)).hexdigest()[:12]}"
    link.parent.mkdir(exist_ok=True)
    if not link.is_symlink():
        link.symlink_to(target)
    return str(link)


def _forget_lost_figures(folder: Path) -> None:
    """Figures are known only once drawn, so their list stands in for them among the outputs."""
    try:
        names = [figure["name"] for figure in read_figures(folder)]
    except (json.JSONDecodeError, NotADirectoryError):
        return
    if not all((folder / f"{name}.{kind}").exists() for name in names for kind in ("png", "pdf")):
        for stamp in folder.glob(".drawn-*"):
            stamp.unlink()
