"""What makes an output stale.

A step leaves a stamp: an empty file named after a digest of its settings and of the source that
it runs. Snakemake asks for the stamp, so it sees edits to imported modules, and sees changed
settings even where its own records are lost or belong to another working directory.
"""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from ballistic.config import Config
from ballistic.studies import Study

PACKAGE = Path(__file__).parent.parent
_ANALYSIS_PACKAGES = ("model", "kernels", "sampling", "theory", "analysis", "studies")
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


def clear_stamps(stamp: Path) -> None:
    """Remove the stamps that the step of `stamp` has left before, whatever their digest."""
    for old in stamp.parent.glob(stamp.name.partition("-")[0] + "-*"):
        old.unlink()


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
