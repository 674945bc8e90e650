"""``ballistic show``: the estimates of a results folder."""

import argparse
from pathlib import Path
from typing import Any


def register(commands: Any) -> None:
    summary = "print the estimates of a run"
    parser = commands.add_parser("show", help=summary, description=summary)
    parser.add_argument(
        "results",
        metavar="RESULTS",
        nargs="?",
        type=Path,
        default=Path("results"),
        help="a results folder, one study's folder, or a config (default: results)",
    )
    parser.add_argument(
        "--format",
        choices=("table", "latex", "csv", "json"),
        default="table",
        help="default: table",
    )
    parser.add_argument(
        "--main", action="store_true", help="only the main estimates, as at the end of a run"
    )
    parser.set_defaults(handler=_show)


def _show(args: argparse.Namespace) -> int:
    from ballistic.pipeline.tables import FORMATS, read_tables, study_folders
    from ballistic.studies.headlines import main_estimates

    tables = read_tables(study_folders(args.results))
    if args.main:
        tables = {name: main_estimates(rows) for name, rows in tables.items()}
    print(FORMATS[args.format](tables))
    return 0
