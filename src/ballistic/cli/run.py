"""``ballistic run``: the Snakemake workflow, from any folder."""

import argparse
import gc
import json
import logging
from pathlib import Path
from typing import Any

from ballistic.cli.options import add_cores, add_machine
from ballistic.errors import BallisticError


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


class _Digest(logging.Filter):
    """Keeps Snakemake's chatter off the screen, and notes from it how the run went."""

    def __init__(self) -> None:
        super().__init__()
        self.failed_logs: list[str] = []
        self.interrupted = False

    def filter(self, record: logging.LogRecord) -> bool:
        text = str(record.msg)
        self.interrupted |= "on user request" in text
        if text.startswith("Error in rule"):
            self.failed_logs += getattr(record, "log", [])
        # A step that fails has already given its reason.
        repeats = self.failed_logs or self.interrupted or "CalledProcessError" in text
        return record.levelno >= logging.WARNING and not repeats


def _run(args: argparse.Namespace) -> int:
    from ballistic.pipeline.workflow import REPORT, load_run_config

    config = load_run_config(args.config, args.machine)  # bad input need not wait for Snakemake
    gc.set_threshold(100_000)  # a run with nothing to do is mostly imports

    from snakemake.cli import args_to_api, parse_args
    from snakemake.logging import logger

    parser, parsed = parse_args(_snakemake_arguments(args))
    digest = _Digest()
    if not args.dry_run:
        logger.addFilter(digest)
    succeeded = args_to_api(parsed, parser)
    gc.freeze()
    if digest.interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        logs = ", ".join(dict.fromkeys(digest.failed_logs)) or "the messages above"
        raise BallisticError(f"the run did not finish; see {logs}")
    if not args.dry_run:
        print(f"The results are up to date; open {Path(config.results) / REPORT}")
    return 0


def _snakemake_arguments(args: argparse.Namespace) -> list[str]:
    from ballistic.pipeline.workflow import workflow_folder

    files = {"file": args.config, "machine": args.machine}
    return [
        *("--snakefile", str(workflow_folder() / "Snakefile"), "--cores", str(args.cores)),
        # A user's default profile is for other workflows, and may want to submit the rules.
        *("--profile", "none", "--workflow-profile", "none"),
        *("--nolock", "--rerun-incomplete", "--keep-going", "--scheduler", "greedy"),
        *(["--dry-run", "--quiet", "rules", "host"] if args.dry_run else []),
        *(["--forceall"] if args.force else []),
        "--config",
        # Snakemake reads each value as YAML, so a path goes in quotes.
        *(f"{key}={json.dumps(path, ensure_ascii=False)}" for key, path in files.items() if path),
    ]
