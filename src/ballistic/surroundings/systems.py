"""The systems that ballistic runs on. As a script, it checks before anything is installed."""

import platform
import sys

# The oldest C library for which all the dependencies have wheels.
OLDEST_GLIBC = (2, 28)
_CONDA = "install from environment.yml with conda, or use a container"


def cannot_run() -> str:
    """Say why ballistic cannot run on this system, or return an empty text."""
    if platform.system() == "Windows":
        return "Windows is supported only through WSL; run `wsl --install`, and work inside it"
    return ""


def cannot_install() -> str:
    """Say why pip cannot install the dependencies on this system, or return an empty text."""
    system, processor = platform.system(), platform.machine()
    if system == "Darwin" and processor != "arm64":
        return (
            "Intel Macs are not supported, since the dependencies have no wheels for them; "
            "use a Linux container or, on Apple silicon, a Python built for arm64"
        )
    if system == "Linux":
        library, version = platform.libc_ver()
        if library != "glibc":
            return "numba has no wheels for Linux without glibc, such as Alpine; use Debian instead"
        if tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
            oldest = ".".join(map(str, OLDEST_GLIBC))
            return f"the dependencies' wheels need glibc {oldest}, and this is {version}; {_CONDA}"
    return cannot_run()


if __name__ == "__main__" and cannot_install():
    sys.exit(f"ballistic: error: {cannot_install()}")
