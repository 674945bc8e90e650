"""Tables of reactions on one core, beside a compiled heap that runs the same table."""

from itertools import combinations

from ballistic.sampling import Model
from ballistic.studies.model_settings import ModelSettings
from benchmarks.baselines import run_heap_with_table, table_agrees_with_twin
from benchmarks.kernel import PAPER_PARTICLES, T_MAX
from benchmarks.rules import compare

THREE = {"L": -1, "S": 0, "R": 1}


def _model(species: dict, shares: list[float], reactions: dict) -> Model:
    fractions = dict(zip(species, shares, strict=True))
    return ModelSettings(species=species, fractions=fractions, reactions=reactions).build({})


def _traffic(count: int) -> Model:
    cars = {f"car{k}": k / (count - 1) for k in range(count)}
    reactions = {f"{fast} + {slow}": slow for slow, fast in combinations(cars, 2)}
    return _model(cars, [1 / count] * count, reactions)


MODELS = {
    "passing, two velocities, q = 0.5": _model(
        {"L": -1, "R": 1}, [0.5, 0.5], {"R + L": {"L + R": 0.5}}
    ),
    "passing, three velocities, q = 0.3": _model(
        THREE, [0.375, 0.25, 0.375], {"R + L": {"L + R": 0.3}}
    ),
    "traffic, four velocities": _traffic(4),
    "the four-colour automaton": _model(THREE, [1 / 3] * 3, {"R + S": "L", "S + L": "R"}),
    "coalescence as a table": _model(
        THREE,
        [0.38075, 0.2385, 0.38075],
        {
            "R + L": {"R": 0.1, "L": 0.1, "S": 0.1},
            "R + S": {"R": 0.3, "S": 0.2},
            "S + L": {"L": 0.3, "S": 0.2},
        },
    ),
}


def heap(model: Model) -> int:
    run_heap_with_table(model, PAPER_PARTICLES, T_MAX)
    return PAPER_PARTICLES


if __name__ == "__main__":
    compare(MODELS, heap, table_agrees_with_twin)
