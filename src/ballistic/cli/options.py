"""Options that several commands share."""

import argparse

from ballistic.surroundings.limits import usable_cores


def add_cores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--cores",
        type=_cores,
        default="all",
        metavar="N",
        help="the cores to use on this machine (default: all that it lets us have)",
    )


def add_machine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--machine", metavar="FILE", help="machine settings, such as a cluster's (default: local)"
    )


def _cores(text: str) -> int:
    if text == "all":
        return usable_cores()
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of cores; give 1 or more, or all"
        )
    return int(text)
