"""The settings of sweeps, drawn at random."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from ballistic.model import Coalescence, Variant
from ballistic.theory.variants import critical_p0

Settings = dict[str, Any]


def axis(rng: Generator, low: float, high: float, count: int) -> list[float]:
    """Draw one value from each of `count` equal parts of a range."""
    places = (np.arange(count) + rng.uniform(0.01, 0.99, count)) / count
    return (low + (high - low) * places).round(5).tolist()


def _three(rng: Generator, count: int) -> Settings:
    gaps = ["poisson", "poisson", "poisson", "uniform", {"law": "gamma", "shape": 3}]
    return {"p0": axis(rng, 0, 0.45, count), "spacing": gaps[rng.integers(len(gaps))]}


def _four(rng: Generator, count: int) -> Settings:
    return {"p1": axis(rng, 0, 1, count), "epsilon": axis(rng, 0.1, 0.9, 1)}


def _five(rng: Generator, count: int) -> Settings:
    shares = {"p0": axis(rng, 0, 0.3, 2), "p1": axis(rng, 0, 0.7, count // 2)}
    return shares | {"epsilon": axis(rng, 0.1, 0.9, 1)}


def _asymmetric(rng: Generator, count: int) -> Settings:
    shares = {"p0": axis(rng, 0, 0.35, 2), "p_plus": axis(rng, 0.25, 0.6, count // 2)}
    return shares | {"v_plus": axis(rng, 1, 3, 1)}


def _variant(rng: Generator, count: int) -> Settings:
    (a, b, _), (alpha, beta, _) = rng.dirichlet([1, 1, 2], 2).round(3).tolist()
    sizes = rng.choice(5, 2, replace=False).tolist()
    choices = [
        ({"coalescence": {"a": a, "b": b, "alpha": alpha, "beta": beta}}, 0.7),
        ({"coalescence": {"alpha": round(rng.uniform(0, 0.9), 3)}}, 1),
        ({"clusters": {"sizes": sizes}}, 0.25),
        ({"spacing": "lattice", "triple": str(rng.choice(["all-vanish", "one-survives"]))}, 0.45),
    ]
    rule, most = choices[rng.integers(len(choices))]
    return {"p0": axis(rng, 0, most, count), **rule}


def _near_boundary(rng: Generator, count: int) -> Settings:
    rule = {"alpha": round(rng.uniform(0.3, 0.95), 3)} if rng.integers(3) else {}
    offsets = 0.005 * 10 ** np.array(axis(rng, 0, 1, count)) * rng.choice([-1, 1], count)
    p0 = critical_p0(Variant(coalescence=Coalescence(**rule))) + offsets
    return {"p0": np.sort(p0).round(5).tolist(), **({"coalescence": rule} if rule else {})}


#: Each draws a grid of about so many models.
FAMILIES: dict[str, Callable[[Generator, int], Settings]] = {
    "three velocities": _three,
    "four velocities": _four,
    "five velocities": _five,
    "asymmetric": _asymmetric,
    "variants": _variant,
    "near a boundary": _near_boundary,
}


def budget(rng: Generator, octaves: tuple[int, int], particles: tuple[float, float]) -> Settings:
    """Draw `t_max` and `particles` independently, each uniform in its logarithm."""
    return {
        "t_max": round(2 ** rng.uniform(*octaves)),
        "particles": round(10 ** rng.uniform(*np.log10(particles))),
    }


def short(rng: Generator, family: str) -> Settings:
    return FAMILIES[family](rng, 8) | budget(rng, (6, 13), (3e5, 3e7))


def long(rng: Generator, family: str) -> Settings:
    settings = FAMILIES[family](rng, 4) | budget(rng, (13, 18), (1e7, 1e8))
    if family == "three velocities":
        # No draw hits the critical point, and only there does a ratio have a limit.
        settings["p0"] = sorted({*settings["p0"], 1 / 4})
    return settings


def cascade(rng: Generator, family: str) -> Settings:
    t_max = round(2 ** rng.uniform(12, 24))
    return FAMILIES[family](rng, 2) | {"method": "cascade", "t_max": t_max, "particles": 1}


def plain_grid(rng: Generator) -> Settings:
    """Return a 20 × 20 × 5 grid over (p0, p1, ε) that crosses all three phases."""
    shares = {"p0": axis(rng, 0, 0.3, 20), "p1": axis(rng, 0, 0.7, 20)}
    return shares | {"epsilon": axis(rng, 0.1, 0.9, 5), "particles": 2e6, "t_max": 1024}
