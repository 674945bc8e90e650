"""What a rule's job runs: ``python job.py STEP STUDY LOG`` has the run's server take that step.

It is run by its path and imports next to nothing, so that it starts at once.
"""

import json
import os
import socket
import sys

#: The server's answer to the job whose Python and environment it is to be started with.
INTRODUCE = b"introduce\n"


def address(name: str) -> str:
    """Return the socket of this name. Linux needs no file for it, and so leaves none behind."""
    return f"\0{name}" if sys.platform == "linux" else f"/tmp/{name}"


def _ask(request: bytes) -> int:
    with socket.socket(socket.AF_UNIX) as server, server.makefile("rb") as answers:
        server.connect(address(os.environ["BALLISTIC_SERVER"]))
        server.sendall(request)
        answer = answers.readline()
        if answer != INTRODUCE:
            return int(answer)
        server.sendall(json.dumps([sys.executable, dict(os.environ)]).encode() + b"\n")
    return _ask(request)


if __name__ == "__main__":
    _step, _study, _log = sys.argv[1:]
    _log = os.path.abspath(_log)  # noqa: PTH100
    try:
        sys.exit(
            _ask(f"{json.dumps([os.environ['BALLISTIC_KEY'], _step, _study, _log])}\n".encode())
        )
    except (OSError, ValueError):  # the server has ended, and the run says why
        sys.exit(1)
