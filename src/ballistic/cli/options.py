"""Options that several commands share."""

import argparse
import os


def add_cores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--cores",
        type=_cores,
        default="all",
        metavar="N",
        help="the cores to use on this machine (default: all)",
    )


def add_machine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--machine", metavar="FILE", help="machine settings, such as a cluster's (default: local)"
    )


def _cores(text: str) -> int:
    if text == "all":
        # Inside a cluster's job, only some of the node's cores are this process's to use.
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of cores; give 1 or more, or all"
        )
    return int(text)
