"""A balanced background of velocities ±1, and weightless probes that fly through it."""

import math

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import bare_kernel, kernel

Floats = NDArray[np.float64]


@bare_kernel
def exponential(rng: np.random.Generator) -> float:
    """Draw from exp(−x) by von Neumann's comparisons (1951), which need no logarithm."""
    whole = 0.0
    while True:
        first = rng.random()
        last, following, odd = first, rng.random(), True
        while following < last:
            last, following, odd = following, rng.random(), not odd
        if odd:
            return whole + first
        whole += 1


@kernel
def draw_background(rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    """Return the ascending Poisson positions, and the velocities, of `count` particles."""
    x, v = np.empty(count), np.empty(count)
    position = 0.0
    for k in range(count):
        position += exponential(rng)
        x[k], v[k] = position, 1.0 if rng.random() < 0.5 else -1.0
    return x, v


def particles_to_cover(length: float) -> int:
    """Return a number of particles that fall short of `length` with probability below 1e-23."""
    return math.ceil(length + 10 * math.sqrt(length) + 100)


def probe_lifetimes(x: Floats, v: Floats, lifetime: Floats, starts: Floats, w: float) -> Floats:
    """Return when probes of velocity `w`, from ascending `starts`, first cross a world line."""
    first = np.full(len(starts), np.inf)
    for velocity in (-1.0, 1.0):
        own = v == velocity
        if w > velocity:
            hits = _first_hits(x[own], lifetime[own], starts, w - velocity)
        elif w < velocity:
            mirrored = -x[own][::-1], lifetime[own][::-1].copy(), -starts[::-1]
            hits = _first_hits(*mirrored, velocity - w)[::-1]
        else:
            continue
        first = np.minimum(first, hits)
    return first


@kernel
def _first_hits(x: Floats, lifetime: Floats, starts: Floats, closing: float) -> Floats:
    """Time each probe's meeting with the nearest particle on its right that lives to reach it.

    Going leftwards, a particle that dies short of one probe dies short of all later ones.
    """
    hits, stack = np.full(len(starts), np.inf), np.empty(len(x), np.int64)
    depth, unseen = 0, len(x) - 1
    for probe in range(len(starts) - 1, -1, -1):
        while unseen >= 0 and x[unseen] > starts[probe]:
            stack[depth] = unseen
            depth, unseen = depth + 1, unseen - 1
        while depth:
            nearest = stack[depth - 1]
            meeting = (x[nearest] - starts[probe]) / closing
            if meeting < lifetime[nearest]:
                hits[probe] = meeting
                break
            depth -= 1
    return hits
