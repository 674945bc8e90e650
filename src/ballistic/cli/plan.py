"""``ballistic plan``: what is stored, what is missing, and the cost."""

import argparse
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from ballistic.cli.options import add_machine

TRIAL_SECONDS = 10
MOST_TRIAL_SECONDS = 3600


def register(commands: Any) -> None:
    summary = "show what is stored, what is missing and its cost; writes nothing"
    parser = commands.add_parser("plan", help=summary, description=summary)
    parser.add_argument("config", metavar="CONFIG", help="a YAML file of studies")
    add_machine(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument(
        "--trial-seconds",
        type=_seconds,
        default=TRIAL_SECONDS,
        metavar="S",
        help=f"the most time for trials that measure the cost (default: {TRIAL_SECONDS}; 0: none)",
    )
    parser.set_defaults(handler=_plan)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) <= MOST_TRIAL_SECONDS:
            return float(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a time for trials; give 0 to {MOST_TRIAL_SECONDS} seconds"
    )


def _plan(args: argparse.Namespace) -> int:
    from ballistic.pipeline.workflow import load_run_config

    config = load_run_config(args.config, args.machine)

    from ballistic.pipeline.plan import plan

    found = plan(config, trial_seconds=args.trial_seconds)
    print(json.dumps(found, indent=2) if args.json else "\n".join(_describe(found, config.seeds)))
    return 0


def _describe(found: dict[str, Any], seeds: Sequence[int]) -> Iterator[str]:
    from ballistic.pipeline.plan import remarks

    rows = [
        ["study", "points", "replicas stored", "missing", "particles", "core time", "new data"],
        *(_row(study["name"], study) for study in found["studies"]),
        _row("total", found),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    yield "\nTimes and sizes are estimates, for simulating and storing. On top come fits, figures,"
    yield "a few seconds to start, and up to a minute to compile on a machine's first run."
    yield "The total counts a shared point once."
    if found["doubt"]:
        yield f"? The plan cannot know this time, and shows a guess: {found['doubt']}."
    if found["memory_warning"]:
        yield f"Warning: {found['memory_warning']}."
    yield from remarks(found)
    if others := found["other_seeds"]:
        names = [study["name"] for study in found["studies"] if study["other_seeds"]]
        which = "every study" if len(names) == len(found["studies"]) > 1 else ", ".join(names)
        yield (
            f"The store also has seed{'s' * (len(others) > 1)} {', '.join(map(str, others))} for "
            f"points of {which}; `seed: {sorted([*seeds, *others])}` pools them."
        )


def _row(name: str, entry: dict[str, Any]) -> list[str]:
    from ballistic.compute.amounts import spell_duration, spell_size

    counts = [f"{entry[key]:,}" for key in ("points", "replicas_stored", "replicas_missing")]
    time = spell_duration(3600 * entry["core_hours"]) + "?" * bool(entry["doubt"])
    return [name, *counts, f"{entry['particles_missing']:.3g}", time, spell_size(entry["bytes"])]
