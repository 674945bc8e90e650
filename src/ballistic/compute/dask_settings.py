"""Dask's settings: its defaults and ours, and the user's only where they describe the site."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import distributed  # noqa: F401 (it registers its defaults)
import yaml

from ballistic.errors import BallisticError

_OURS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.http.routes": [],
    # These feed only the dashboard, and would wake each process fifty times a second.
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.limit": "5s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # A task is blamed for each worker that dies under it, even one that ran out of walltime.
    "distributed.scheduler.allowed-failures": 8,
    # The watch does this job, and can tell a slow worker from a frozen one.
    "distributed.scheduler.worker-ttl": None,
}


def own_settings(silence_seconds: float = 0) -> dict[str, Any]:
    """Return the settings of a scheduler or a worker that ballistic starts."""
    return {
        "distributed": default_settings()["distributed"],
        "temporary-directory": None,
        # Longer than the silence, so that a worker which is cut off is dropped with a warning.
        "distributed.comm.timeouts.tcp": f"{min(max(30, 2 * silence_seconds), 20_000):.0f}s",
        **_OURS,
    }


def site_settings(section: str) -> dict[str, Any]:
    """Return a section of the settings with the user's own, which a command hides from Dask."""
    # What a program has set in this process still comes first.
    merged = dask.config.update(
        dask.config.merge(dask.config.config), _personal(), "new-defaults", default_settings()
    )
    return {section: dask.config.get(section, config=merged)}


def users_section(*path: str) -> dict[str, Any]:
    """Return those settings of a section that the user has given a value, with hyphens in keys."""

    def section(config: Any) -> dict[str, Any]:
        for depth, name in enumerate(path, start=1):
            config = config.get(name) or {}
            if not isinstance(config, dict):
                raise BallisticError(
                    f"Dask's setting {'.'.join(path[:depth])} is {config!r}; "
                    "write `key: value` lines below it, indented"
                )
        return {str(key).replace("_", "-"): value for key, value in config.items()}

    defaults, running = section(default_settings()), section(dask.config.config)
    given = section(_personal()) | {k: v for k, v in running.items() if v != defaults.get(k)}
    return {key: value for key, value in given.items() if value not in (None, [], {}, "")}


def _personal() -> dict[str, Any]:
    folders = [
        os.environ.get("DASK_ROOT_CONFIG", "/etc/dask"),
        os.path.expanduser("~/.config/dask"),  # noqa: PTH111 (pathlib's fails without a home)
        *filter(None, [os.environ.get("DASK_CONFIG")]),
    ]
    files = (settings for folder in folders for settings in _read(Path(folder)))
    return dask.config.merge(*files, dask.config.collect_env())


def _read(place: Path) -> Iterator[dict[str, Any]]:
    """Read the files that Dask would, but whatever the locale, and in UTF-16 too."""
    try:
        if place.is_dir():
            for path in sorted(place.iterdir()):
                if path.suffix.lower() in (".json", ".yaml", ".yml"):
                    yield from _read(path)
            return
        settings = yaml.safe_load(place.read_bytes()) or {}
        if not isinstance(settings, dict):
            raise ValueError("it holds no `key: value` lines")
    except OSError:
        return
    except (yaml.YAMLError, ValueError) as error:
        fault = " ".join(str(error).replace('in "<byte string>", ', "").split())
        raise BallisticError(f"Dask's file {place} is malformed ({fault}); mend it") from error
    yield settings


def default_settings() -> dict[str, Any]:
    """Return the settings that the libraries imported so far have of their own."""
    defaults: dict[str, Any] = {}
    dask.config.refresh(config=defaults, paths=[], env={})
    return defaults
