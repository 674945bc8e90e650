"""``ballistic show``: the estimates of a results folder."""

import argparse
from pathlib import Path
from typing import Any

from ballistic.errors import InputError
from ballistic.surroundings.settings import matplotlib_module


def register(commands: Any) -> None:
    summary = "print the answers of a run, or all its estimates"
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
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--all", action="store_true", help="every estimate with its status, as the other formats do"
    )
    which.add_argument("--main", action="store_true", help="only the main estimates, in any format")
    which.add_argument(
        "--figure", metavar="NAME", help="the numbers of one study's figure instead, as CSV or JSON"
    )
    parser.set_defaults(handler=_show)


def _show(args: argparse.Namespace) -> int:
    from ballistic.pipeline import latex, summary, tables
    from ballistic.studies.outputs.reading import read_answers

    folders = tables.study_folders(args.results)
    if args.figure is not None:
        print(_figure_numbers(folders, args.figure, args.format), end="")
        return 0
    if args.format == "table" and not args.all:
        answers = {name: read_answers(folder) for name, folder in folders.items()}
        print(summary.summary(answers, most=None), summary.KEY, sep="\n\n")
        print("Add --all for every estimate, with its status.")
        return 0
    found = tables.read_tables(folders)
    if args.main:
        found = {name: read_answers(folder).main for name, folder in folders.items()}
    formats = {"table": tables.as_text, "csv": tables.as_csv, "json": tables.as_json}
    print(formats.get(args.format, latex.as_latex)(found))
    return 0


def _figure_numbers(folders: dict[str, Path], figure: str, form: str) -> str:
    from ballistic.pipeline.results import StudyResults

    (name, folder), *others = folders.items()
    if others:
        raise InputError(f"--figure needs the folder of one study, such as {folder}")
    if form == "latex":
        raise InputError("a figure's numbers come as csv or json")
    matplotlib_module()
    table = StudyResults(name, folder).table(figure)
    if form == "json":
        return table.to_json(orient="records", indent=2, double_precision=15) + "\n"
    return table.to_csv(index=False, lineterminator="\n")
