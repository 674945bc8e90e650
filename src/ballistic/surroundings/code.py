"""Digests of this package's source, which tell whether two results came from the same code."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
#: What estimates and datasets depend on.
ANALYSIS_PACKAGES = ("model", "kernels", "sampling", "theory", "analysis", "studies")
_SOURCE_SUFFIXES = {".py", ".html", ".css", ".js", ".j2", ".jinja", ".mplstyle"}
_LIBRARIES = ("numpy", "pandas", "scipy", "xarray")


@cache
def source_digest(packages: tuple[str, ...]) -> str:
    """Return a digest of the names and contents of some packages' files."""
    digest = hashlib.sha256()
    for path in sorted(path for package in packages for path in (PACKAGE / package).rglob("*")):
        if path.suffix in _SOURCE_SUFFIXES and not path.name.startswith("."):
            digest.update(path.relative_to(PACKAGE).as_posix().encode(errors="replace"))
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


@cache
def fitting_software() -> str:
    """Name all the software on which the last digit of a fit may depend."""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return f"code {source_digest((*ANALYSIS_PACKAGES, 'store', 'compute'))[:12]}, {versions}"
