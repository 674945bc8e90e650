"""The ``ballistic`` command. Each module adds its commands, and imports only when one is run."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Any

from ballistic.errors import InputError
from ballistic.surroundings.failures import explain
from ballistic.surroundings.settings import plain_settings
from ballistic.surroundings.streams import forgiving_streams
from ballistic.surroundings.systems import cannot_install, cannot_run

INTERRUPTED = 130


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        import ballistic

        print(f"ballistic {ballistic.__version__}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    from ballistic.cli import export, init, options, plan, rebuild, run, show, step, store

    parser = options.Parser(
        prog="ballistic",
        description="Simulate and analyse ballistic annihilation on a line.",
        epilog="To begin: ballistic init, then ballistic run config.yaml",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.set_defaults(prints_its_result=True)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in init, plan, run, show, export, rebuild, store, step:
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for another failure and 130 for Ctrl-C."""
    if reason := cannot_run():
        return _fail(reason)
    if argv is None and sys.getfilesystemencoding() == "ascii":
        # Names such as "é" could not be opened, and only a new interpreter can change that.
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, {**os.environ, "PYTHONUTF8": "1"})
    with forgiving_streams() as lost_output, plain_settings():
        try:
            args = build_parser().parse_args(argv)
        except KeyboardInterrupt:
            return INTERRUPTED
        status = _handle(args)
        if lost_output and args.prints_its_result:
            return _fail(f"the output could not be written: {explain(lost_output[0])}")
        return status


def _handle(args: argparse.Namespace) -> int:
    try:
        return args.handler(args)
    except KeyboardInterrupt:
        print("ballistic: interrupted; finished batches are stored", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        reason = explain(error) or (isinstance(error, ImportError) and cannot_install())
        if not reason:
            raise
        return _fail(reason, 2 if isinstance(error, InputError) else 1)


def _fail(reason: str, status: int = 1) -> int:
    from ballistic.cli.logs import print_error

    print_error(reason)
    return status
