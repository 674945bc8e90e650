"""The names in a results folder, and which of them are ours."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ballistic.studies.outputs.manifest import (
    MANIFEST,
    DamagedResult,
    files_below,
    read_file,
    read_manifest,
)

ESTIMATES = "estimates.csv"
PROVENANCE = "provenance.json"
FIGURES = "figures.json"
#: The code of the plug-ins that a study has used, if any.
PLUGINS = "plugins.json"
#: The winners and exact values, so that printing them needs no dataset and no theory.
ANSWERS = "answers.json"
#: Beside the studies: the lock and logs.
STATE = ".ballistic"
# Snakemake leaves it in a dataset that another rule reads.
_SNAKEMAKES_MARK = ".zarr/.snakemake_timestamp"
# Before there were manifests, a study had lists of its files, and stamps.
_OLD_LISTS = (".datasets", ".figures")
_OLD_STAMPS = (".analysed-*", ".drawn-*")


def holds_study(folder: Path) -> bool:
    """Tell whether a folder holds a study's result, or what is left of one."""
    if any(os.path.lexists(folder / name) for name in (MANIFEST, ESTIMATES)):
        return True
    return os.path.lexists(folder / PROVENANCE) and any(folder.glob("*.zarr"))


def holds_datasets(folder: Path) -> bool:
    """Tell whether a folder has datasets, but for those that a failed run left before 0.3."""
    return any(folder.glob("*.zarr")) and not os.path.lexists(folder / _OLD_LISTS[0])


def holds_only_ours(folder: Path) -> bool:
    """Tell whether nothing in a folder was added or altered since a run wrote it."""
    if not {entry.name for entry in folder.iterdir()} <= set(own_names(folder)):
        return False
    try:
        manifest = read_manifest(folder / MANIFEST)
        if manifest is None:
            return True
        parts = {name: part for part in manifest.values() for name in part.files}
        for name in set(files_below(folder, "")) - {MANIFEST}:
            if not name.endswith(_SNAKEMAKES_MARK):
                parts[name].read(folder, name)
    except (DamagedResult, KeyError):
        return False
    return True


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
