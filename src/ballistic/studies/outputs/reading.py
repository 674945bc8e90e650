"""Read a study's folder: one whole result, or the name of a file that is damaged."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ballistic.errors import BallisticError, InputError
from ballistic.plugins import using
from ballistic.studies import study_class
from ballistic.studies.answers import Answers
from ballistic.studies.base import Estimate, Study, StudyResult
from ballistic.studies.foreign import ForeignStudy
from ballistic.studies.outputs.datasets import decode
from ballistic.studies.outputs.layout import ANSWERS, ESTIMATES, FIGURES, PLUGINS, PROVENANCE
from ballistic.studies.outputs.manifest import (
    MANIFEST,
    DamagedResult,
    Manifest,
    checksum,
    files_below,
    read_file,
    read_manifest,
)
from ballistic.studies.outputs.swap import read_steadily
from ballistic.studies.outputs.table import has_causes, parse_table


@dataclass(frozen=True, slots=True)
class StudyOutput:
    """A study as read back from its folder.

    Attributes
    ----------
    provenance
        ``study`` (resolved settings), ``seed``, ``store``, ``upstream``, ``software`` (versions
        and commit), ``created``, ``particles``, ``replicas_simulated`` and ``points``, each
        with its ``id``, record, ``replicas`` and ``batches``.
    figures
        The ``name`` and ``caption`` of each figure; its files are ``<name>.png`` and ``.pdf``.
    pictures
        Each figure's PNG as it was read, by name.
    """

    study: Study
    result: StudyResult
    provenance: dict[str, Any]
    folder: Path
    figures: list[dict[str, Any]] = field(default_factory=list)
    pictures: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def style(self) -> dict[str, str]:
        """The user's settings of matplotlib with which the figures were drawn."""
        return self.figures[0].get("style", {}) if self.figures else {}


@dataclass(frozen=True, slots=True)
class Contents:
    """The files of one result in memory, by their paths in `folder`."""

    folder: Path
    files: Mapping[str, bytes]
    manifest: Manifest | None

    def estimates(self) -> list[Estimate]:
        return parse_table(self.files[ESTIMATES], self.folder / ESTIMATES)

    def answers(self) -> Answers:
        rows = self.estimates()
        if ANSWERS in self.files:
            with _blaming(self.folder / ANSWERS):
                return Answers.from_record(rows, json.loads(self.files[ANSWERS]))
        if PROVENANCE in self.files:  # an earlier release has written it
            from ballistic.studies.exact_answers import find_answers

            with suppress(DamagedResult):
                output = read_output(self.folder)
                return find_answers(output.study, output.result)
        return Answers(rows)

    def figures(self) -> list[dict[str, Any]]:
        with _blaming(self.folder / FIGURES):
            return json.loads(self.files.get(FIGURES, b"[]"))

    def plugins(self) -> list[dict[str, Any]]:
        """Return the code that the study has used, as a config takes it under `plugins`."""
        with _blaming(self.folder / PLUGINS):
            return json.loads(self.files.get(PLUGINS, b"[]"))

    def pictures(self) -> dict[str, bytes]:
        pngs = (name for name in self.files if name.endswith(".png"))
        return {name.removesuffix(".png"): self.files[name] for name in pngs}

    def output(self) -> StudyOutput:
        if PROVENANCE not in self.files:
            raise DamagedResult(self.folder / PROVENANCE, "is missing")
        with _blaming(self.folder / PROVENANCE):
            provenance = json.loads(self.files[PROVENANCE])
            study = _study(provenance)
        datasets = {}
        found = (name.partition(".zarr/")[0] for name in self.files if ".zarr/" in name)
        for key in dict.fromkeys(found) if type(study) is ForeignStudy else study.dataset_names():
            group = f"{key}.zarr/"
            inside = {
                n.removeprefix(group): c for n, c in self.files.items() if n.startswith(group)
            }
            with _blaming(self.folder / group):
                datasets[key] = decode(inside)
        result = StudyResult(self.estimates(), datasets)
        return StudyOutput(study, result, provenance, self.folder, self.figures(), self.pictures())


def read_output(folder: Path | str) -> StudyOutput:
    """Read a study's folder into memory.

    Raises
    ------
    BallisticError
        With the name of a file that is missing or altered.
    """
    return read_contents(Path(folder)).output()


def read_contents(folder: Path, *, pdf: bool = False) -> Contents:
    """Read all of a result, but its PDF files only if asked."""
    return _read(folder, lambda name: pdf or not name.endswith(".pdf"), _unlisted_result)


def read_table(folder: Path) -> list[Estimate]:
    """Read only the estimates of a result."""
    return _read(folder, lambda name: name == ESTIMATES, _unlisted_table).estimates()


def read_answers(folder: Path) -> Answers:
    """Read only the estimates of a result, with its winners and exact values."""
    wanted = {ESTIMATES, ANSWERS, PROVENANCE}
    return _read(folder, wanted.__contains__, _unlisted_table).answers()


def read_provenance(folder: Path) -> dict[str, Any]:
    """Read only the provenance of a result."""
    files = _read(folder, lambda name: name == PROVENANCE, _unlisted_table).files
    if PROVENANCE not in files:
        raise DamagedResult(folder / PROVENANCE, "is missing")
    with _blaming(folder / PROVENANCE):
        return json.loads(files[PROVENANCE])


def _read(
    folder: Path, wanted: Callable[[str], bool], unlisted: Callable[[Path], dict[str, bytes]]
) -> Contents:
    def read(place: Path) -> Contents:
        manifest = read_manifest(place / MANIFEST)
        if manifest is None:
            return Contents(folder, unlisted(place), None)
        files = {
            name: part.read(place, name)
            for part in manifest.values()
            for name in filter(wanted, part.files)
        }
        return Contents(folder, files, manifest)

    return read_steadily(folder, read)


def _unlisted_table(folder: Path) -> dict[str, bytes]:
    """Read the table of a folder with no manifest, and the record that vouches for it, if any."""
    files = {ESTIMATES: read_file(folder / ESTIMATES)}
    if os.path.lexists(folder / PROVENANCE):
        files[PROVENANCE] = read_file(folder / PROVENANCE)
        with _blaming(folder / PROVENANCE):
            expected = json.loads(files[PROVENANCE])["estimates_sha256"]
        if checksum(files[ESTIMATES]) != expected:
            raise DamagedResult(folder / ESTIMATES, f"is not the table that {PROVENANCE} records")
    if has_causes(files[ESTIMATES]) and (PROVENANCE in files or any(folder.glob("*.zarr"))):
        raise DamagedResult(folder / MANIFEST, "is missing")
    return files


def _unlisted_result(folder: Path) -> dict[str, bytes]:
    """Read a folder from before manifests, or one that keeps only tables and figures."""
    files = _unlisted_table(folder)
    if PROVENANCE in files:
        with _blaming(folder / PROVENANCE):
            record = json.loads(files[PROVENANCE])
            groups = [f"{key}.zarr" for key in _study(record).dataset_names()]
        for group in groups:
            with _blaming(top := folder / group / "zarr.json"):
                if json.loads(json.loads(read_file(top))["attributes"]["provenance"]) != record:
                    raise DamagedResult(top, "belongs to another result")
            files |= {name: read_file(folder / name) for name in files_below(folder, group)}
    pngs = sorted(path.name for path in folder.glob("*.png"))
    if os.path.lexists(folder / FIGURES):
        files[FIGURES] = read_file(folder / FIGURES)
        with _blaming(folder / FIGURES):
            listed = {f"{figure['name']}.png" for figure in json.loads(files[FIGURES])}
        pngs = [name for name in pngs if name in listed]
    return files | {name: read_file(folder / name) for name in pngs}


def _study(record: Mapping[str, Any]) -> Study:
    try:
        kind = study_class(record["study"]["kind"])
    except InputError:
        if "plugins" not in record:
            raise
        kind = ForeignStudy
    with using((), run=False):
        return kind.model_validate(record["study"])


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except DamagedResult:
        raise
    except (BallisticError, OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise DamagedResult(path, f"cannot be read ({type(error).__name__}: {error})") from error
