"""``ballistic step``: what the workflow's rules call. It is left out of the help."""

import argparse
import gc
import json
import os
from pathlib import Path
from typing import Any

from ballistic.errors import BallisticError, InputError
from ballistic.surroundings.failures import explain
from ballistic.surroundings.settings import load_matplotlib


def register(commands: Any) -> None:
    parser = commands.add_parser("step")
    parser.add_argument("step", choices=("analyse", "draw", "report"))
    parser.add_argument("stamp", type=Path, help="the file to leave on success")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=1)
    parser.set_defaults(handler=_step)


def _step(args: argparse.Namespace) -> int:
    if "BALLISTIC_CONFIG" not in os.environ:
        raise InputError("`step` is for the workflow's rules; use `ballistic run`")
    stamp, log = args.stamp.absolute(), args.log.absolute()
    os.chdir(os.environ["BALLISTIC_START"])
    # A step is mostly imports, during which collecting often finds nothing.
    gc.set_threshold(100_000)

    from ballistic.cli.logs import logging_to
    from ballistic.config import parse_config
    from ballistic.pipeline import ownership, stamps, steps
    from ballistic.pipeline.workflow import step_inputs

    snapshot = Path(os.environ["BALLISTIC_CONFIG"])
    ownership.follow(int(os.environ["BALLISTIC_OWNER"]), snapshot)
    config = parse_config(json.loads(snapshot.read_bytes()), origin=str(snapshot))
    name = "report" if args.step == "report" else stamp.parent.name
    try:
        stamps.clear_stamps(stamp, state=snapshot.parent)
        with logging_to(name, log):
            if args.step != "analyse":
                load_matplotlib(snapshot.parent / "matplotlib")
            if args.step == "analyse":
                (study,) = (study for study in config.studies if study.name == name)
                steps.analyse(config, study, cores=args.cores)
            elif args.step == "draw":
                steps.draw(Path(config.results) / name)
            else:
                steps.report(config)
        stamps.leave_stamp(stamp, step_inputs(config, args.step, name))
    except Exception as error:
        if reason := explain(error):
            raise BallisticError(f"{name}: {reason}") from error
        raise
    except KeyboardInterrupt:
        return 130  # the run says so, once for all its steps
    gc.freeze()  # spares the interpreter a last collection
    return 0
