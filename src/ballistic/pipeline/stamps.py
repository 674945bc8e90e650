"""What makes an output stale.

A step leaves a stamp: an empty file named after a digest of its settings and of the source that
it runs. The workflow looks for the stamp, so it sees edits to imported modules, and sees changed
settings even where Snakemake's own records are lost or belong to another working directory.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ballistic.config import Config
from ballistic.studies import Study

PACKAGE = Path(__file__).parent.parent
_ANALYSIS_PACKAGES = ("model", "kernels", "sampling", "theory", "analysis", "studies")
_STEPS = (".analysed", ".drawn", ".reported")
_SOURCE_SUFFIXES = {".py", ".html", ".css", ".js", ".j2", ".jinja", ".mplstyle"}


def analysis_stamp(config: Config, study: Study) -> str:
    """Name the stamp of a study's datasets and estimates. The machine plays no part."""
    settings = study.model_dump(mode="json")
    code = _source_digest(_ANALYSIS_PACKAGES)
    return f".analysed-{_digest([settings, config.seed, str(config.store), code])}"


def figures_stamp() -> str:
    """Name the stamp of a study's figures."""
    return f".drawn-{_source_digest(('report',))}"


def report_stamp(config: Config) -> str:
    """Name the stamp of the report, which follows the order of the studies."""
    studies = [analysis_stamp(config, study) for study in config.studies]
    return f".reported-{_digest([studies, figures_stamp()])}"


def clear_stamps(stamp: Path, state: Path | None = None) -> None:
    """Remove the stamps of the step of `stamp`, whatever their digest, and of the later steps.

    Those steps then rerun whatever the dates of their files. `state` holds the report's stamp.
    """
    step = _STEPS.index(stamp.name.partition("-")[0])
    for folder in {stamp.parent, state or stamp.parent}:
        for old in [old for prefix in _STEPS[step:] for old in folder.glob(f"{prefix}-*")]:
            old.unlink(missing_ok=True)


def leave_stamp(stamp: Path, inputs: Iterable[Path]) -> None:
    """Leave `stamp`, and date to the present, in order, those `inputs` that are dated later.

    Snakemake fails a step whose outputs seem older than its inputs, as they do where another
    machine's clock was ahead. The present is the file system's, which may not be this machine's.
    """
    stamp.touch()
    present = stamp.stat().st_mtime_ns
    for path in inputs:
        with suppress(FileNotFoundError):
            if path.stat().st_mtime_ns > present:
                os.utime(path)


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


@cache
def _source_digest(packages: tuple[str, ...]) -> str:
    files = (path for package in packages for path in (PACKAGE / package).rglob("*"))
    return _digest(
        {
            path.relative_to(PACKAGE).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in files
            if path.suffix in _SOURCE_SUFFIXES and not path.name.startswith(".")
        }
    )
