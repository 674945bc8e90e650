"""Coalescence, clusters and unit gaps on one core, beside a compiled heap with the same rule."""

from collections.abc import Callable
from functools import partial

from ballistic.kernels.target import CPU_NAME
from ballistic.model import POISSON, Clusters, Coalescence, Mixture, Spacing, Variant
from ballistic.sampling import Model
from benchmarks.baselines import agrees_with_twin, run_heap_with_rule
from benchmarks.kernel import PAPER_PARTICLES, T_MAX, nanoseconds, replica


def _model(p0: float, spacing: Spacing = POISSON, **parts: object) -> Model:
    return Model(Mixture.symmetric(p0=p0), spacing, Variant(**parts))


# All but the second are at their critical points.
MODELS = {
    "coalescence 0.2, 0.1, 0.3, 0.2": _model(
        0.2385, coalescence=Coalescence(a=0.2, b=0.1, alpha=0.3, beta=0.2)
    ),
    "coalescence 0, 0.8, 0, 0.3; p0 = 0.02": _model(0.02, coalescence=Coalescence(b=0.8, beta=0.3)),
    "clusters of 1 or 3": _model(0.1, clusters=Clusters((1, 3), (1, 1))),
    "unit gaps, all vanish": _model(0.2406, Spacing("lattice"), triple="all-vanish"),
    "unit gaps, one survives": _model(0.25, Spacing("lattice"), triple="one-survives"),
}


def heap(model: Model) -> int:
    run_heap_with_rule(model, PAPER_PARTICLES, T_MAX)
    return PAPER_PARTICLES


def compare(models: dict[str, Model], heap: Callable, is_right: Callable) -> None:
    print(f"CPU: {CPU_NAME}; t_max = {T_MAX:g}; a heap of {PAPER_PARTICLES:,} sites")
    print(f"{'Nanoseconds per site':42}  kernel  C++ heap   ratio")
    for name, model in models.items():
        if not is_right(model):
            raise SystemExit(f"The heap gives wrong counts for {name}.")
        point = model.point(t_max=T_MAX, seed=1)
        cost = nanoseconds({"kernel": partial(replica, point), "heap": partial(heap, model)})
        ratio = cost["heap"] / cost["kernel"]
        print(f"  {name:40} {cost['kernel']:7.1f} {cost['heap']:9.1f} {ratio:6.1f}×")


if __name__ == "__main__":
    compare(MODELS, heap, agrees_with_twin)
