"""``ballistic init``: a commented starter config."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from ballistic.errors import InputError
from ballistic.surroundings.failures import broken_link


def register(commands: Any) -> None:
    summary = "write a commented starter config.yaml"
    parser = commands.add_parser("init", help=summary, description=summary)
    parser.add_argument(
        "folder", metavar="FOLDER", nargs="?", type=Path, default=Path(), help="default: this one"
    )
    parser.set_defaults(handler=_init)


def _init(args: argparse.Namespace) -> int:
    path = args.folder / "config.yaml"
    try:
        args.folder.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(Path(__file__).with_name("starter.yaml").read_bytes())
    except FileExistsError as error:
        taken = f"{error.filename} exists and is kept; give another folder"
        raise InputError(broken_link(path) or taken) from None
    move = "" if args.folder == Path() else f"cd {shlex.quote(str(args.folder))} && "
    print(f"Wrote {path}. Next: {move}ballistic run config.yaml")
    return 0
