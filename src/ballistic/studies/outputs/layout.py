"""The names in a results folder, and which of them are ours."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ballistic.studies.outputs.manifest import MANIFEST, DamagedResult, read_file, read_manifest

ESTIMATES = "estimates.csv"
PROVENANCE = "provenance.json"
FIGURES = "figures.json"
#: Beside the studies: the lock, logs, and folders that are being built.
STATE = ".ballistic"
# Before there were manifests, a study had lists of its files, and stamps.
_OLD_LISTS = (".datasets", ".figures")
_OLD_STAMPS = (".analysed-*", ".drawn-*")


def holds_study(folder: Path) -> bool:
    """Tell whether a folder holds a study's result, or what is left of one."""
    if any(os.path.lexists(folder / name) for name in (MANIFEST, ESTIMATES)):
        return True
    return os.path.lexists(folder / PROVENANCE) and any(folder.glob("*.zarr"))


def figure_files(names: list[str]) -> list[str]:
    return [f"{name}.{kind}" for name in names for kind in ("png", "pdf")]


def own_names(folder: Path) -> Iterator[str]:
    """Yield what a run has put in a study's folder, as far as its lists tell. The rest is kept."""
    yield from (MANIFEST, ESTIMATES, PROVENANCE, FIGURES, *_OLD_LISTS)
    yield from (stamp.name for pattern in _OLD_STAMPS for stamp in folder.glob(pattern))
    with suppress(DamagedResult):
        for part in (read_manifest(folder / MANIFEST) or {}).values():
            yield from (name.partition("/")[0] for name in part.files)
    with suppress(DamagedResult, ValueError, KeyError, TypeError):
        yield from figure_files([one["name"] for one in json.loads(read_file(folder / FIGURES))])
    for name in _OLD_LISTS:
        with suppress(DamagedResult):
            yield from read_file(folder / name).decode(errors="replace").splitlines()
