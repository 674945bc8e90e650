"""``ballistic run``: the Snakemake workflow, from any folder."""

import argparse
import gc
import json
import logging
import os
import re
import shlex
import signal
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ballistic.cli.options import add_cores, add_machine
from ballistic.cli.steps_bar import StepsBar
from ballistic.errors import BallisticError
from ballistic.surroundings.settings import variables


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
    parser.set_defaults(handler=_run, prints_its_result=False)


class _Digest(logging.Filter):
    """Keeps Snakemake's chatter off the screen, and notes from it how the run went."""

    def __init__(self) -> None:
        super().__init__()
        self.failed_logs: list[str] = []
        self.interrupted = False
        self.bar = StepsBar()
        self.signal: int | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        text = str(record.msg)
        self.interrupted |= "on user request" in text
        if hasattr(record, "done") and hasattr(record, "total"):
            self.bar.show(record.done, record.total)
        if text.startswith("Error in rule"):
            self.failed_logs += getattr(record, "log", [])
        # The shell either is the step, or reports its signal as a status above 128.
        if killed := re.search(r"died with <Signals\.\w+: (\d+)>|exit status (1[345]\d)", text):
            number = int(killed[1] or killed[2]) % 128
            self.signal = self.signal if number == signal.SIGINT else number
        # A step that fails has already given its reason.
        repeats = self.failed_logs or self.interrupted or "CalledProcessError" in text
        return record.levelno >= logging.WARNING and not repeats


def _run(args: argparse.Namespace) -> int:
    from ballistic.pipeline.ownership import follow_caller
    from ballistic.pipeline.workflow import load_run_config

    follow_caller()
    config = load_run_config(args.config, args.machine)  # bad input need not wait for Snakemake
    gc.set_threshold(100_000)  # a run with nothing to do is mostly imports

    digest = _Digest()
    with _scratch_folder(Path(config.results)) as scratch, closing(digest.bar):
        succeeded = _snakemake(args, scratch, digest)
    gc.freeze()
    if digest.interrupted:
        raise KeyboardInterrupt
    if not succeeded and digest.signal is not None:
        raise BallisticError(
            f"a step was ended by a signal ({signal.strsignal(digest.signal)}), most often for "
            "passing a limit on memory or CPU time; raise it or lower --cores, and run again"
        )
    if not succeeded:
        logs = ", ".join(dict.fromkeys(digest.failed_logs)) or "the messages above"
        raise BallisticError(f"the run did not finish; see {logs}")
    if not args.dry_run:
        _conclude(Path(config.results), [study.name for study in config.studies])
    return 0


def _conclude(results: Path, names: list[str]) -> None:
    from ballistic.pipeline.tables import read_tables, summary
    from ballistic.pipeline.workflow import REPORT

    print(summary(read_tables({name: results / name for name in names})), end="\n\n")
    for name in names:
        if (picture := results / name / "map.png").exists():
            print(f"The map of {name} is {picture}")
    folder = "" if results == Path("results") else f" {shlex.quote(str(results))}"
    print(f"`ballistic show{folder}` prints every estimate.")
    print(f"The results are up to date; open {results / REPORT}")


@contextmanager
def _scratch_folder(results: Path) -> Iterator[Path]:
    """Yield a folder for this run, under `results` if the system has no place for one."""
    from ballistic.pipeline.workflow import STATE

    try:
        parent = tempfile.gettempdir()
    except FileNotFoundError:
        parent = str((results / STATE).absolute())
        (results / STATE).mkdir(parents=True, exist_ok=True)
    with (
        variables({"TMPDIR": parent}),
        tempfile.TemporaryDirectory(prefix="ballistic-", ignore_cleanup_errors=True) as folder,
    ):
        yield Path(folder)


def _snakemake(args: argparse.Namespace, scratch: Path, digest: _Digest) -> bool:
    from unittest.mock import patch

    from snakemake.cli import args_to_api, parse_args
    from snakemake.logging import logger
    from snakemake.workflow import Workflow

    parser, parsed = parse_args(_snakemake_arguments(args, scratch))
    if not args.dry_run:
        logger.addFilter(digest)
    # Snakemake has no option for this cache, which it would keep under HOME.
    with patch.object(Workflow, "source_cache_path", scratch / "sources", create=True):
        return args_to_api(parsed, parser)


def _can_keep_records() -> bool:
    """Tell whether Snakemake can write its records here. A run can do without them."""
    records = Path(".snakemake")
    if not os.path.lexists(records):
        return os.access(".", os.W_OK)
    folders = [records, *records.glob("*/")]
    return records.is_dir() and all(os.access(folder, os.W_OK) for folder in folders)


def _snakemake_arguments(args: argparse.Namespace, scratch: Path) -> list[str]:
    from ballistic.pipeline.workflow import workflow_folder

    start = None if _can_keep_records() else str(Path.cwd())
    files = {"file": args.config, "machine": args.machine, "start": start}
    return [
        *("--snakefile", str(workflow_folder() / "Snakefile"), "--cores", str(args.cores)),
        # A user's default profile is for other workflows, and may want to submit the rules.
        *("--profile", "none", "--workflow-profile", "none"),
        *("--nolock", "--rerun-incomplete", "--keep-going", "--scheduler", "greedy"),
        *(["--dry-run", "--quiet", "rules", "host"] if args.dry_run else []),
        *(["--forceall"] if args.force else []),
        *(["--directory", str(scratch)] if start else []),
        "--config",
        *(["force=1"] if args.force else []),
        # Snakemake reads each value as YAML, so a path goes in quotes.
        *(f"{key}={json.dumps(path, ensure_ascii=False)}" for key, path in files.items() if path),
    ]
