"""Replace a study's folder in one step, and read one that may be replaced meanwhile.

A result is built in `draft`, which nobody else reads. Once whole it becomes `spare`, and changes
places with the study's folder. A file system that cannot do that takes two renames, between which
the earlier result is `old`, and readers find it there. Then the user's own files move across, and
the earlier result is deleted, unless it holds anything else that no run wrote.
After a kill at any moment, `tidy` finishes or undoes what was under way.
"""

import ctypes
import logging
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ballistic.errors import BallisticError
from ballistic.studies.outputs.layout import holds_only_ours, holds_study, own_names
from ballistic.studies.outputs.manifest import DamagedResult
from ballistic.surroundings.failures import check_folder

log = logging.getLogger(__name__)

# Beside the study, since a rename cannot leave its file system.
_ASIDE = ".ballistic-aside"
# Each repeat means that a whole new result came in during one read.
_READS = 20
Found = TypeVar("Found")


def check_place(folder: Path) -> None:
    """Refuse, with the cause, a study's folder that cannot be replaced."""
    check_folder(folder)
    if os.path.ismount(_real(folder)):
        raise BallisticError(
            f"{folder} is a mount point, so it cannot be replaced; mount its parent"
        )
    check_folder(_aside(folder))


def draft_of(folder: Path) -> Path:
    """Return where the next result for `folder` is built."""
    return _aside(folder) / "draft"


def new_draft(folder: Path) -> Path:
    """Return `draft_of(folder)`, made anew and empty, and shared as `folder` is."""
    tidy(folder)
    draft = draft_of(folder)
    draft.mkdir(parents=True)
    with suppress(OSError):  # there may be no folder yet, or its group may not be ours
        os.chown(draft, -1, folder.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(folder, draft)  # access lists too
        draft.chmod(draft.stat().st_mode | stat.S_IRWXU)
    return draft


def publish(folder: Path) -> None:
    """Put the draft in the place of `folder`."""
    place, aside = _real(folder), _aside(folder)
    if not place.exists():
        draft_of(folder).rename(place)
    else:
        spare = draft_of(folder).rename(aside / "spare")
        if not _exchange(spare, place):
            place.rename(aside / "old")
            spare.rename(place)
    tidy(folder)


def tidy(folder: Path) -> None:
    """Leave one result in `folder`, with the user's own files, and nothing aside."""
    place, aside = _real(folder), _aside(folder)
    if (aside / "old").exists() and not place.exists():
        (aside / "old").rename(place)
    _remove(aside / "draft")
    for retired in filter(Path.exists, (aside / "old", aside / "spare")):
        place.mkdir(exist_ok=True)
        for name in {entry.name for entry in retired.iterdir()} - set(own_names(retired)):
            if not os.path.lexists(place / name):
                with suppress(OSError):  # another user's folder is kept with the earlier result
                    _move(retired / name, place / name)
        if holds_only_ours(retired):
            # Half removed, it would have lost the lists that tell our files from the user's.
            _remove(retired.rename(aside / "draft"))
        else:
            log.warning("the earlier folder had other files or edits; it is %s", _keep(retired))
    with suppress(OSError):
        aside.rmdir()


def leave(folder: Path) -> None:
    """Remove the place for drafts beside `folder` if it is empty. No step may be under way."""
    with suppress(OSError):
        _aside(folder).parent.rmdir()


def is_tidy(folder: Path) -> bool:
    """Tell whether no swap of `folder` is under way, or was cut short."""
    return not any(os.path.lexists(_aside(folder) / name) for name in ("old", "spare"))


def names_aside(results: Path) -> list[str]:
    """List the studies of a results folder that have anything aside."""
    return [path.name for path in (results / _ASIDE).glob("*")]


def is_study(folder: Path) -> bool:
    """Tell whether `folder` has a result, even between the two renames of a swap."""
    return any(map(holds_study, (folder, _aside(folder) / "old", folder)))


def read_steadily(folder: Path, read: Callable[[Path], Found]) -> Found:
    """Return what `read` gives for the study's folder, read again if a swap came between."""
    for _ in range(_READS):
        before = _identity(folder)
        try:
            found = read(_located(folder))
        except DamagedResult:
            if _identity(folder) == before:
                raise
        else:
            if _identity(folder) == before:
                return found
    return read(_located(folder))


def _real(folder: Path) -> Path:
    # A study's folder may be a link to another disk, which no rename reaches from here.
    return Path(os.path.realpath(folder))


def _aside(folder: Path) -> Path:
    place = _real(folder)
    return place.parent / _ASIDE / place.name


def _located(folder: Path) -> Path:
    old = _aside(folder) / "old"
    return old if not os.path.exists(folder) and os.path.exists(old) else folder  # noqa: PTH110


def _identity(folder: Path) -> list[tuple[Path, int, int]]:
    found = []
    for path in folder, _aside(folder) / "old", folder:
        with suppress(OSError):
            status = path.stat()
            found.append((path, status.st_ino, status.st_ctime_ns))
    return found


def _exchange(one: Path, other: Path) -> bool:
    """Let two folders change places at once, if the system can. NFS and Lustre cannot."""
    library, here, both_ways = ctypes.CDLL(None), -100, 2
    with suppress(AttributeError):
        if sys.platform == "darwin":
            return library.renamex_np(bytes(one), bytes(other), both_ways) == 0
        return library.renameat2(here, bytes(one), here, bytes(other), both_ways) == 0
    return False


def _move(source: Path, target: Path) -> None:
    """Rename a file or folder. A folder that changes its parent has to be writable meanwhile."""
    mode = source.lstat().st_mode
    protected = stat.S_ISDIR(mode) and not mode & stat.S_IWUSR
    if protected:
        source.chmod(mode | stat.S_IWUSR)
    source.rename(target)
    if protected:
        target.chmod(mode)


def _remove(folder: Path) -> None:
    """Remove a folder, read-only ones inside it too."""
    if not folder.exists():
        return
    for parent, _, _ in os.walk(folder):
        with suppress(OSError):
            Path(parent).chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():  # another user's files, or on NFS one that is open: out of the way will do
        _keep(folder)


def _keep(folder: Path) -> Path:
    name = f"replaced-{time.strftime('%Y-%m-%d')}-{os.urandom(3).hex()}"
    return folder.rename(folder.with_name(name))
