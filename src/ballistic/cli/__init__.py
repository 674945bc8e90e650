"""The ``ballistic`` command. Each module adds its commands, and imports only when one is run."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Any

from ballistic.errors import BallisticError, InputError

INTERRUPTED = 130


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        import ballistic

        print(f"ballistic {ballistic.__version__}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    from ballistic.cli import init, plan, rebuild, run, step, store

    parser = argparse.ArgumentParser(
        prog="ballistic",
        description="Simulate and analyse ballistic annihilation on a line.",
        epilog="To begin: ballistic init, then ballistic run config.yaml",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in init, plan, run, rebuild, store, step:
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for another failure and 130 for Ctrl-C."""
    args = build_parser().parse_args(argv)
    try:
        return args.handler(args)
    except BrokenPipeError:
        # The reader, such as `head`, has left; Python would complain again on flushing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (BallisticError, OSError) as error:
        print(f"ballistic: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("ballistic: interrupted; finished batches are stored", file=sys.stderr)
        return INTERRUPTED
