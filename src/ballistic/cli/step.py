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
    from ballistic.pipeline.receipts import Receipts


def register(commands: Any) -> None:
    parser = commands.add_parser("step")
    parser.add_argument("step", choices=("simulate", "analyse", "draw", "report"))
    parser.add_argument("study", nargs="?")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=1)
    parser.set_defaults(handler=_step)


def _step(args: argparse.Namespace) -> int:
    if "BALLISTIC_RECEIPTS" not in os.environ:
        raise InputError("`step` is for the workflow's rules; use `ballistic run`")
    log = args.log.absolute()
    os.chdir(os.environ["BALLISTIC_START"])
    # A step is mostly imports, during which collecting often finds nothing.
    gc.set_threshold(100_000)
    name = args.study or args.step
    try:
        from ballistic.cli.logs import logging_to
        from ballistic.pipeline import ownership
        from ballistic.pipeline.receipts import Receipts

        receipts = Receipts(Path(os.environ["BALLISTIC_RECEIPTS"]))
        ownership.follow(int(os.environ["BALLISTIC_OWNER"]), receipts.orders)
        with logging_to(name, log):
            _carry_out(args.step, args.study, args.cores, receipts)
    except Exception as error:
        if reason := explain(error):
            raise BallisticError(f"{name}: {reason}") from error
        raise
    except KeyboardInterrupt:
        return 130  # the run says so, once for all its steps
    gc.freeze()  # spares the interpreter a last collection
    return 0


def _carry_out(step: str, name: str | None, cores: int, receipts: Receipts) -> None:
    from ballistic.config import parse_config
    from ballistic.studies.outputs.layout import STATE

    orders = json.loads(receipts.orders.read_bytes())
    config = parse_config(orders["config"])
    made, name = Path(config.results), name or STATE
    if step in ("draw", "report"):
        load_matplotlib(made / STATE / "matplotlib")
    if step == "simulate":
        from ballistic.pipeline.simulation import simulate

        # While a search computes, the threads that feed the workers must not wait long for a turn.
        sys.setswitchinterval(5e-4)
        studies = tuple(study for study in config.studies if study.name in orders["simulate"])
        outcomes = simulate(config.model_copy(update={"studies": studies}), cores=cores)
        receipts.write_outcomes(outcomes)
    elif step == "analyse":
        from ballistic.pipeline.steps import analyse

        (study,) = (study for study in config.studies if study.name == name)
        outcome = receipts.outcome(name)
        if outcome.error:
            raise BallisticError(outcome.error)
        made = analyse(config, study, cores=cores, simulated=outcome.replicas_simulated)
    else:
        from ballistic.pipeline.steps import draw, report

        draw(made / name) if step == "draw" else report(config)
    receipts.give(step, name, made)
