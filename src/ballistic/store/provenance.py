"""Who computed something, where, when and with which software."""

import copy
import getpass
import json
import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

DISTRIBUTION = "ballistic-annihilation"
PACKAGES = (
    DISTRIBUTION,
    "dask",
    "distributed",
    "llvmlite",
    "matplotlib",
    "numba",
    "numpy",
    "pandas",
    "scipy",
    "snakemake",
    "xarray",
    "zarr",
)
_CODE = ("src", "workflow", "Snakefile", "pyproject.toml")


def software() -> dict[str, Any]:
    """Return `python`, `packages` (name to version), `commit` and `dirty`, as JSON data.

    `commit` is that of the checkout, or of the git URL that the package was installed from, and
    `dirty` tells whether the code differs from it. Both are None where there is no commit.
    """
    return copy.deepcopy(_software())


def stamp() -> dict[str, Any]:
    """Return `software` with the `user`, `host` and `time` (UTC) of this moment."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return {"user": this_user(), "host": platform.node(), "time": now, **software()}


@cache
def _software() -> dict[str, Any]:
    packages = {}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            packages[name] = metadata.version(name)
    commit, dirty = checkout_state(Path(__file__).resolve().parents[3]) or _installed_state()
    return {
        "python": platform.python_version(),
        "packages": packages,
        "commit": commit,
        "dirty": dirty,
    }


def checkout_state(root: Path) -> tuple[str, bool] | None:
    """Return the commit of a checkout of this project, and whether its code has been edited."""
    # Git would search upwards, and find the repository of a user who keeps a venv in it.
    if not ((root / ".git").exists() and (root / "src" / "ballistic").is_dir()):
        return None
    try:
        return _git(root, "rev-parse", "HEAD"), bool(_git(root, "status", "--short", "--", *_CODE))
    except (OSError, subprocess.SubprocessError):
        return None


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
    reply = subprocess.run(command, capture_output=True, check=True, timeout=30)
    return reply.stdout.decode(errors="replace").strip()


def _installed_state() -> tuple[str | None, bool | None]:
    try:
        origin = json.loads(metadata.distribution(DISTRIBUTION).read_text("direct_url.json") or "")
        return origin["vcs_info"]["commit_id"], False
    except (metadata.PackageNotFoundError, ValueError, KeyError):
        return None, None


def this_user() -> str:
    """Prefer the account to $USER, which `su` and batch systems may leave stale."""
    with suppress(ImportError, KeyError):
        import pwd

        return pwd.getpwuid(os.geteuid()).pw_name
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.geteuid()}"
