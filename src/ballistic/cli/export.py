"""``ballistic export``: one zip file for a data repository."""

import argparse
from pathlib import Path
from typing import Any

from ballistic.compute.amounts import spell_count, spell_size
from ballistic.surroundings.settings import matplotlib_module


def register(commands: Any) -> None:
    summary = "write results, with all that is needed to rebuild them, to a zip file"
    parser = commands.add_parser("export", help=summary, description=summary)
    parser.add_argument(
        "results",
        metavar="RESULTS",
        type=Path,
        help="a results folder, one study's folder, or a config",
    )
    parser.add_argument("archive", metavar="ARCHIVE.zip", type=Path, help="the file to write")
    parser.add_argument(
        "--store",
        action="append",
        default=[],
        help="where the replicas are, if their store has moved; may be repeated",
    )
    parser.set_defaults(handler=_export, prints_its_result=False)


def _export(args: argparse.Namespace) -> int:
    from ballistic.cli.logs import logging_to
    from ballistic.pipeline.archive.export import export

    matplotlib_module()
    with logging_to("export"):
        studies, batches, size = export(args.results, args.archive, stores=args.store)
    print(
        f"Wrote {args.archive} ({spell_size(size)}), with {', '.join(studies)} and "
        f"{spell_count(batches, 'stored batch')}.\n"
        f"To check it: ballistic rebuild {args.archive} NEW_FOLDER"
    )
    return 0
