"""``ballistic rebuild``: redo a result from its provenance record."""

import argparse
from pathlib import Path
from typing import Any

from ballistic.cli.options import add_cores, add_machine
from ballistic.errors import BallisticError


def register(commands: Any) -> None:
    summary = "redo a result from its provenance record, and check that it comes out the same"
    parser = commands.add_parser("rebuild", help=summary, description=summary)
    parser.add_argument(
        "record", metavar="RECORD", type=Path, help="a provenance.json, or a study's .zarr dataset"
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="where to put the new result")
    parser.add_argument("--store", help="reuse this store's replicas (default: simulate them all)")
    add_cores(parser)
    add_machine(parser)
    parser.set_defaults(handler=_rebuild, prints_its_result=False)


def _rebuild(args: argparse.Namespace) -> int:
    from ballistic.cli.logs import logging_to
    from ballistic.config import load_machine
    from ballistic.pipeline.rebuild import rebuild

    machine = load_machine(args.machine) if args.machine else None
    with logging_to("rebuild"):
        differences = rebuild(
            args.record, args.folder, cores=args.cores, machine=machine, store=args.store
        )
    if differences:
        raise BallisticError(
            f"the result in {args.folder} is not the same: {'; '.join(differences)}"
        )
    print(f"Rebuilt in {args.folder}: the same replicas and identical values.")
    return 0
