"""``ballistic run``: the Snakemake workflow, from any folder."""

import argparse
import json
from typing import Any

from ballistic.cli.options import add_cores, add_machine


def register(commands: Any) -> None:
    summary = "simulate what is missing, then write estimates, figures and the report"
    parser = commands.add_parser("run", help=summary, description=summary)
    parser.add_argument("config", metavar="CONFIG", help="a YAML file of studies")
    add_cores(parser)
    add_machine(parser)
    parser.add_argument("-n", "--dry-run", action="store_true", help="only list the rules to run")
    parser.add_argument(
        "--force", action="store_true", help="redo every analysis; stored replicas are still reused"
    )
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    from ballistic.pipeline.workflow import REPORT, load_run_config, workflow_folder

    config = load_run_config(args.config, args.machine)  # bad input need not wait for Snakemake

    from snakemake.cli import args_to_api, parse_args

    folder = workflow_folder()
    files = {"file": args.config, "machine": args.machine}
    argv = [
        *("--snakefile", str(folder / "Snakefile"), "--cores", str(args.cores)),
        # The user's default profile could submit the rules themselves to a queue.
        *("--profile", "none", "--workflow-profile", "none"),
        *("--nolock", "--rerun-incomplete", "--keep-going", "--scheduler", "greedy"),
        *(["--dry-run"] if args.dry_run else ["--quiet", "rules", "host", "progress"]),
        *(["--forceall"] if args.force else []),
        "--config",
        # Snakemake reads each value as YAML, so a path goes in quotes.
        *(f"{key}={json.dumps(path, ensure_ascii=False)}" for key, path in files.items() if path),
    ]
    parser, parsed = parse_args(argv)
    if not args_to_api(parsed, parser):
        return 1
    if not args.dry_run:
        print(f"The results are up to date; open {config.results}/{REPORT}")
    return 0
