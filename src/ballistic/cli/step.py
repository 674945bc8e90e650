"""``ballistic step``: what the workflow's rules call. It is left out of the help."""

import argparse
import gc
import json
import os
from pathlib import Path
from typing import Any

from ballistic.errors import BallisticError, InputError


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
    # Snakemake sets these to the rule's cores. Sums must not depend on how many there are.
    os.environ.update({name: "1" for name in os.environ if name.endswith("_NUM_THREADS")})
    # A step is mostly imports, during which collecting often finds nothing.
    gc.set_threshold(100_000)

    from ballistic.cli.logs import logging_to
    from ballistic.config import parse_config
    from ballistic.pipeline import ownership, stamps, steps

    snapshot = Path(os.environ["BALLISTIC_CONFIG"])
    ownership.follow(int(os.environ["BALLISTIC_OWNER"]), snapshot)
    config = parse_config(json.loads(snapshot.read_bytes()), origin=str(snapshot))
    name = "report" if args.step == "report" else args.stamp.parent.name
    stamps.clear_stamps(args.stamp)
    try:
        with logging_to(name, args.log):
            if args.step == "analyse":
                (study,) = (study for study in config.studies if study.name == name)
                steps.analyse(config, study, cores=args.cores)
            elif args.step == "draw":
                steps.draw(Path(config.results) / name)
            else:
                steps.report(config)
    except (BallisticError, OSError) as error:
        raise BallisticError(f"{name}: {error}") from error
    except KeyboardInterrupt:
        return 130  # the run says so, once for all its steps
    args.stamp.touch()
    gc.freeze()  # spares the interpreter a last collection
    return 0
