"""Dask's settings: its defaults and ours, and the user's only where they describe the site."""

import os
from typing import Any

import dask
import distributed  # noqa: F401 (it registers its defaults)

from ballistic.errors import BallisticError

_OURS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.http.routes": [],
    # A task is blamed for each worker that dies under it, even one that ran out of walltime.
    "distributed.scheduler.allowed-failures": 8,
}


def own_settings() -> dict[str, Any]:
    """Return the settings of a scheduler or a worker that ballistic starts."""
    return {"distributed": _defaults()["distributed"], "temporary-directory": None, **_OURS}


def site_settings(section: str) -> dict[str, Any]:
    """Return a section of the settings with the user's own, which a command hides from Dask."""
    folders = [
        os.environ.get("DASK_ROOT_CONFIG", "/etc/dask"),
        os.path.expanduser("~/.config/dask"),  # noqa: PTH111 (pathlib's fails without a home)
        *filter(None, [os.environ.get("DASK_CONFIG")]),
    ]
    try:
        personal = dask.config.collect(folders)
    except ValueError as error:
        raise BallisticError(" ".join(str(error).split()) + "; mend or remove it") from error
    # What a program has set in this process still comes first.
    merged = dask.config.update(
        dask.config.merge(dask.config.config), personal, "new-defaults", _defaults()
    )
    return {section: dask.config.get(section, config=merged)}


def _defaults() -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    dask.config.refresh(config=defaults, paths=[], env={})
    return defaults
