"""A run as the Snakefile sees it. Nothing heavy is imported here."""

import atexit
import itertools
import json
import math
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from ballistic.config import Config, load_config, load_machine, parse_config
from ballistic.errors import BallisticError, InputError
from ballistic.model import whole_number
from ballistic.pipeline.currency import REPORT, find_needs
from ballistic.pipeline.ownership import claim, lead
from ballistic.pipeline.receipts import Receipts
from ballistic.pipeline.serving import job_variables, start_server, stop_servers
from ballistic.studies.grid import ModelGrid
from ballistic.studies.outputs import ESTIMATES, FIGURES, PROVENANCE, swap
from ballistic.studies.outputs.layout import STATE
from ballistic.studies.outputs.manifest import MANIFEST, digest, write_json
from ballistic.surroundings.code import PACKAGE
from ballistic.surroundings.failures import check_folder, explain
from ballistic.surroundings.settings import plain_variables, variables

#: In `STATE`: the config of the last run.
SNAPSHOT = "config.json"
#: The rule that analyses each kind of study.
RULES = {
    "curves": "fit_exponents",
    "critical-point": "locate_critical_points",
    "triple-point": "locate_triple_point",
    "collapse": "collapse_curves",
    "fractal": "measure_fractal_dimension",
    "impurity": "fit_impurity_survival",
    "bullets": "find_critical_speed",
    "collisions": "count_collisions",
    "correlations": "correlate_survivors",
    "observe": "average_observable",
    "phase-diagram": "map_phase_diagram",
    "mean-field": "solve_mean_field",
    "spacetime": "trace_world_lines",
}
_HANDED_ON = "ballistic-checked-config.json"
_OVERRIDES = ("seed", "results", "store")
_FROM_THE_COMMAND = ("start", "force", "receipts", "cores")
_RECORDS = Path(".snakemake")
_NO_NAME = re.compile(r"\W")
_numbers = itertools.count(1)
_YEAR_2200 = 7.26e9


def workflow_folder() -> Path:
    """Return the folder of the Snakefile, in an installed wheel or in a checkout."""
    shipped = PACKAGE / "workflow"
    return shipped if (shipped / "Snakefile").exists() else PACKAGE.parents[1] / "workflow"


def hand_on(config: Config, folder: Path) -> Path:
    """Save a config for `load_run_config` in another process, and return its path."""
    write_json(folder / _HANDED_ON, config.model_dump(mode="json"))
    return folder / _HANDED_ON


def load_run_config(path: str | Path, machine: str | Path | None = None) -> Config:
    """Read a config, with the settings of a machine file in place of its own."""
    if Path(path).name == _HANDED_ON:  # YAML cannot hold every name that a folder can have
        config = parse_config(json.loads(Path(path).read_bytes()))
    else:
        config = load_config(path)
    if machine is None:
        return config
    return config.model_copy(update={"machine": load_machine(machine)})


def analysis_rules(config: Config) -> dict[str, str]:
    """Name the rule for each kind: ours, and those of a user's own that the config has."""
    own = dict.fromkeys(study.kind for study in config.studies if study.kind not in RULES)
    return RULES | {k: f"analyse_{_NO_NAME.sub('_', k)}_{n}" for n, k in enumerate(own, start=1)}


class Run:
    """A validated config, what it needs, and the receipts that tell Snakemake so.

    The config's relative paths begin at `start`, if that is not Snakemake's working folder.
    With `force`, every study is out of date. Whoever gives `receipts` removes them.
    `cores` stands for Snakemake's own, where those count waiting jobs too.
    """

    def __init__(
        self,
        config: Config,
        start: Path = Path(),
        *,
        force: bool = False,
        receipts: Receipts | None = None,
        cores: int | None = None,
    ) -> None:
        self.config = config
        self._number = next(_numbers)
        self.rules = analysis_rules(config)
        self._start = start
        self._results = start / config.results
        self._studies = {study.name: study for study in config.studies}
        self._needs = find_needs(config, self._results, force=force)
        self._receipts = receipts or _new_receipts()
        self._asked: set[str] = set()
        self._to_simulate: set[str] = set()
        self._edited = {name for name, need in self._needs.studies.items() if need.edited}
        self._reports = False
        self._cores = None if cores is None else whole_number("cores", cores, minimum=1)
        # Snakemake would read some names as patterns, so its logs go through a link.
        self._logs = self._receipts.folder / "results"
        self._logs.symlink_to(self._results.absolute())
        if re.fullmatch(r"[\w/][\w/.-]*", str(self._results)):
            self._logs = self._results
        self._overdue = self._receipts.folder / "overdue"
        self._overdue.touch()
        os.utime(self._overdue, (_YEAR_2200, _YEAR_2200))
        for name in self._studies:
            need = self._needs.studies.get(name)
            if need is None or need.step == "draw":
                self._receipts.give("analyse", name, self._results / name, early=True)
            if need is None:
                self._receipts.give("draw", name, self._results / name, early=True)
        if self._needs.report is None:
            self._receipts.give("report", STATE, self._results, early=True)

    @classmethod
    def from_snakemake(cls, files: Sequence[Path], keys: Mapping[str, Any], default: Path) -> Self:
        """Read what ``--configfile`` and ``--config`` name; `default` only if they name no file."""
        with _exit_on_error():
            for key in set(keys) - {"file", "machine", *_OVERRIDES, *_FROM_THE_COMMAND}:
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
            receipts = Receipts(Path(keys["receipts"])) if "receipts" in keys else None
            force, cores = bool(keys.get("force")), keys.get("cores")
            return cls(config, start, force=force, receipts=receipts, cores=cores)

    @classmethod
    def from_module(cls, given: Mapping[str, Any], default: Path) -> Self:
        """Read a module's `config`: the settings themselves, or what ``--config`` takes."""
        others = sorted(set(given) - {"file", "machine", "cores", *_OVERRIDES})
        if not others:
            return cls.from_snakemake([], given, default)
        with _exit_on_error():
            if "file" in given:
                raise InputError(f"the module's config names a file; move {others[0]} into it")
            settings = {key: value for key, value in given.items() if key != "cores"}
            if isinstance(machine := settings.get("machine"), str | os.PathLike):
                settings["machine"] = load_machine(machine)
            return cls(parse_config(settings, "the module's config"), cores=given.get("cores"))

    def begin(self, cores: int = 1, *, conda: bool = False) -> None:
        """Claim the results folder, and start the server with a config that edits cannot touch.

        With `conda`, the steps run this package on the Python of their rule's environment.
        """
        wanted = sorted(self._to_simulate) or self._needs.to_analyse()
        state, settings = self._results / STATE, self.config.model_dump(mode="json")
        with _exit_on_error():
            check_folder(state)
            for name in self._asked.intersection(self._needs.studies) | self._to_simulate:
                swap.check_place(self._results / name)
            state.mkdir(parents=True, exist_ok=True)
            claim(state / "lock", self._results)
            for name in {*self._studies, *swap.names_aside(self._results)}:
                swap.tidy(self._results / name)
            write_json(state / SNAPSHOT, settings)
            is_local = self.config.machine is None or self.config.machine.cluster == "local"
            orders = {
                "config": settings,
                "cores": self._cores or cores,
                "simulate": wanted,
                "edited": sorted(self._edited),
                "report": self._reports,
                "local_workers": is_local and bool(wanted),
            }
            write_json(self._receipts.orders, orders)
            os.utime(self._overdue, (1, 1))  # Snakemake fails a job whose input is the newer
            path = str(_package_alone()) if conda else os.getenv("PYTHONPATH", "")
        lead(self._receipts.orders.absolute())
        os.environ.update(
            BALLISTIC_PYTHON="python" if conda else sys.executable,
            BALLISTIC_PATH=path,
            BALLISTIC_START=str(self._start.absolute()),
            BALLISTIC_RECEIPTS=str(self._receipts.folder.absolute()),
            BALLISTIC_OWNER=str(os.getpid()),
        )
        with _exit_on_error(), variables(plain_variables()):
            start_server(self._receipts, self._number, as_first_job=conda)

    def job_variables(self) -> str:
        """Return what a job's command must set to reach this run's server."""
        return job_variables(self._number)

    def stop(self) -> None:
        """End the server."""
        stop_servers()

    def finish(self) -> None:
        """Publish the studies that were analysed, and that Snakemake was told not to draw."""
        self.stop()
        for name in self._studies:
            if (swap.draft_of(self._results / name) / MANIFEST).exists():
                swap.publish(self._results / name)
            swap.leave(self._results / name)

    def receipt(self, step: str, study: str = STATE) -> str:
        """Return the output of a step, or the copy of a file that goes with it."""
        return str(self._receipts.of(step, study))

    def receipts(self, *steps: str) -> list[str]:
        """Return the outputs of some steps for every study."""
        return [self.receipt(step, name) for name in self._studies for step in steps]

    def log(self, step: str, study: str = STATE) -> str:
        return str(self._logs / study / f"{step}.log")

    def studies_of(self, kind: str) -> str:
        """Return a pattern for the names of the studies of one kind."""
        return _one_of(name for name, study in self._studies.items() if study.kind == kind)

    def to_analyse(self, study: str, flags: Any) -> list[str]:
        """Return the inputs of a study's analysis. Only studies that ask are simulated."""
        self._asked.add(study)
        forced = self.forced(study, flags)
        rule = self.rules[self._studies[study].kind]
        if forced or rule in flags.forcerun or study in self._needs.to_analyse():
            self._to_simulate.add(study)
        if forced or flags.forcerun:
            self._edited.discard(study)
        # Without this input, Snakemake would keep an analysis, which simulates what it lacks.
        if "simulate" in flags.omit_from and study in self._to_simulate:
            return [*forced, self.receipt("simulate")]
        return forced

    def to_report(self, flags: Any) -> list[str]:
        """Return the inputs of the report, beside the figures."""
        self._reports = True
        return [*self.forced(REPORT, flags), *self._simulation(self._studies, flags)]

    def _simulation(self, names: Iterable[str], flags: Any) -> list[str]:
        stale = set(self._needs.to_analyse())
        needed = any(name in stale or self.forced(name, flags) for name in names)
        return [self.receipt("simulate")] if needed else []

    def forced(self, name: str, flags: Any) -> list[str]:
        """Return a newer input if Snakemake's `flags` force a study, or a file, of the results."""
        named = {*flags.forcerun, *(flags.targets if flags.forcetargets else ())}
        tops = {os.path.relpath(path, self._results).partition("/")[0] for path in named}
        everything = flags.forceall or "simulate" in flags.forcerun
        return [str(self._overdue)] if everything or name in tops else []

    def priority(self, name: str) -> int:
        """Return a priority below 1000, which is higher for a study that looks smaller."""
        study = self._studies[name]
        points = math.prod(map(len, study.axes().values())) if isinstance(study, ModelGrid) else 1
        particles = getattr(study, "particles", None)
        size = points * (particles if isinstance(particles, int | float) else 1e9)
        return max(0, 999 - round(10 * math.log(1 + size)))

    def target_files(self) -> str:
        """Return a pattern for the files that may be named as targets."""
        names = [REPORT]
        for name, study in self._studies.items():
            datasets = (f"{key}.zarr/zarr.json" for key in study.dataset_names())
            names += (f"{name}/{file}" for file in (ESTIMATES, PROVENANCE, FIGURES, *datasets))
        figures = _one_of(f"{name}/" for name in self._studies) + r"[^/]+\.(?:png|pdf)"
        return f"{self._folders()}(?:{_one_of(names)}|{figures})"

    def target_datasets(self) -> str:
        """Return the same for the datasets, which are folders."""
        studies = self._studies.items()
        names = (f"{name}/{key}.zarr" for name, study in studies for key in study.dataset_names())
        return self._folders() + _one_of(names)

    def _folders(self) -> str:
        folders = {
            os.path.relpath(self._results),
            str(self._results),
            str(self._results.absolute()),
        }
        return _one_of("" if folder == "." else f"{folder}/" for folder in sorted(folders))

    def makers_of(self, file: str, flags: Any) -> list[str]:
        """Return the inputs for one of the `target_files`, with a newer one if it is stale."""
        top, *below = Path(os.path.relpath(file, self._results)).parts
        makers = [self.receipt("draw", top) if below else self.receipt("report")]
        makers += self._simulation([top] if below else [], flags)
        stale = top in self._needs.studies if below else self._needs.report
        return [*makers, str(self._overdue)] if stale else makers


def _load_with_overrides(path: str | Path, keys: Mapping[str, Any]) -> Config:
    config = load_run_config(path, str(keys["machine"]) if "machine" in keys else None)
    if overrides := {key: _as_text(keys[key]) for key in _OVERRIDES if key in keys}:
        merged = config.model_dump(mode="json") | overrides
        if "store" not in config.model_fields_set | set(overrides):
            del merged["store"]  # it follows `results`
        config = parse_config(merged, origin=f"{path} with --config")
    return config


def _as_text(value: Any) -> Any:
    return value if isinstance(value, list) else str(value)


def _new_receipts() -> Receipts:
    _RECORDS.mkdir(exist_ok=True)
    folder = _RECORDS / Path(tempfile.mkdtemp(prefix="run-", dir=_RECORDS)).name
    atexit.register(shutil.rmtree, folder.absolute(), ignore_errors=True)
    return Receipts(folder)


def _package_alone() -> Path:
    """Return a folder for PYTHONPATH with this package, and none of those installed beside it."""
    sources = [PACKAGE]
    with suppress(metadata.PackageNotFoundError):  # its version goes into the provenance
        listed = metadata.distribution("ballistic-annihilation").files or ()
        sources += (Path(file.locate()).parent for file in listed if file.name == "METADATA")
    folder = _RECORDS.absolute() / f"source-{digest([*map(str, sources)])[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        with suppress(FileExistsError):
            (folder / source.name).symlink_to(source)
    return folder


def _one_of(texts: Iterable[str]) -> str:
    """Return a regular expression for any of `texts`, with no sign that Snakemake would parse."""
    spelled = (re.sub(r"[^\w/]", lambda sign: rf"\U{ord(sign[0]):08x}", text) for text in texts)
    return f"(?:{'|'.join([*spelled, '(?!)'])})"


@contextmanager
def _exit_on_error() -> Iterator[None]:
    # Snakemake prints any other exception with a traceback.
    try:
        yield
    except (BallisticError, OSError) as error:
        raise SystemExit(f"ballistic: error: {explain(error)}") from None
