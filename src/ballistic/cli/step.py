"""``ballistic step``: what the workflow's rules call. It is left out of the help."""

from __future__ import annotations

import argparse
import gc
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ballistic.errors import BallisticError, InputError
from ballistic.surroundings.failures import explain
from ballistic.surroundings.settings import load_matplotlib

if TYPE_CHECKING:
    from ballistic.config import Config


def register(commands: Any) -> None:
    parser = commands.add_parser("step")
    parser.add_argument("step", choices=("simulate", "analyse", "draw", "report"))
    parser.add_argument("stamp", type=Path, nargs="?", help="the file to leave on success")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=1)
    parser.set_defaults(handler=_step)


def _step(args: argparse.Namespace) -> int:
    if "BALLISTIC_CONFIG" not in os.environ:
        raise InputError("`step` is for the workflow's rules; use `ballistic run`")
    stamp, log = args.stamp and args.stamp.absolute(), args.log.absolute()
    os.chdir(os.environ["BALLISTIC_START"])
    # A step is mostly imports, during which collecting often finds nothing.
    gc.set_threshold(100_000)

    from ballistic.cli.logs import logging_to
    from ballistic.config import parse_config
    from ballistic.pipeline import ownership

    snapshot = Path(os.environ["BALLISTIC_CONFIG"])
    ownership.follow(int(os.environ["BALLISTIC_OWNER"]), snapshot)
    config = parse_config(json.loads(snapshot.read_bytes()), origin=str(snapshot))
    name = stamp.parent.name if args.step in ("analyse", "draw") else args.step
    try:
        with logging_to(name, log):
            if args.step == "simulate":
                _simulate(config, snapshot.parent, args.cores)
            else:
                _aggregate(args.step, config, snapshot.parent, stamp, args.cores)
    except Exception as error:
        if reason := explain(error):
            raise BallisticError(f"{name}: {reason}") from error
        raise
    except KeyboardInterrupt:
        return 130  # the run says so, once for all its steps
    gc.freeze()  # spares the interpreter a last collection
    return 0


def _simulate(config: Config, state: Path, cores: int) -> None:
    from ballistic.pipeline.outcomes import write_outcomes
    from ballistic.pipeline.simulation import simulate
    from ballistic.pipeline.workflow import SIMULATED, WANTED

    # While a search computes, the threads that feed the workers must not wait long for their turn.
    sys.setswitchinterval(5e-4)
    wanted = json.loads((state / WANTED).read_bytes())
    for old in [old for name in wanted for old in (state / SIMULATED / name).glob("*")]:
        old.unlink()
    studies = tuple(study for study in config.studies if study.name in wanted)
    write_outcomes(state, simulate(config.model_copy(update={"studies": studies}), cores=cores))


def _aggregate(step: str, config: Config, state: Path, stamp: Path, cores: int) -> None:
    from ballistic.pipeline import stamps, steps
    from ballistic.pipeline.outcomes import read_outcome
    from ballistic.pipeline.workflow import step_inputs

    name = stamp.parent.name
    stamps.clear_stamps(stamp, state=state)
    if step != "analyse":
        load_matplotlib(state / "matplotlib")
    if step == "analyse":
        (study,) = (study for study in config.studies if study.name == name)
        outcome = read_outcome(state, name)
        if outcome.error:
            raise BallisticError(outcome.error)
        steps.analyse(config, study, cores=cores, simulated=outcome.replicas_simulated)
    elif step == "draw":
        steps.draw(Path(config.results) / name)
    else:
        steps.report(config)
    stamps.leave_stamp(stamp, step_inputs(config, step, name))
