"""A blind search for the tricritical point, from the middle of the composition triangle.

Each stage samples a centre and a ring, moves the centre, and shapes the next ring so that the
abundances differ by the same modest amount in every direction. The next stage runs four times
as long, which sharpens the response and so shrinks the ring.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ballistic.analysis.critical.interpolation import quadratic_terms, unit_disc
from ballistic.analysis.curves import replica_curves
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import spell_status
from ballistic.analysis.fitting.status import OK, Cause, Status
from ballistic.analysis.tricritical.point import tricritical_point
from ballistic.compute.progress import Standing
from ballistic.sampling import Model, Request
from ballistic.studies.kinds.phase_diagram.plan import RING, TIME_FACTOR, Stage
from ballistic.studies.searching import Steps, search_label

ANGLES = 2 * np.pi * np.arange(RING) / RING
FIRST_RING = np.array([[1, 0], [0, 1], [-1, 1], [-1, 0], [0, -1], [1, -1]]) / 16
# The change of log abundance from the centre to the next ring, at this stage's time. It is
# about twice as large at the next stage's, and a quadratic still follows it.
RING_CONTRAST = 0.3
# Before this many crossings of a mean gap by the slower mover, ratios are far from settled.
SETTLED_TIME = 64
STEPS_PER_RADIUS = 16
# An orthonormal pair across (1, 1, 1): it drops the common decay and favours no species.
CONTRASTS = np.array([[-1, 2, -1], [-1, 0, 1]]) / np.sqrt([[6], [2]])
# Lengths are in radii of the ring. Beyond the farthest, a quadratic says nothing.
NEWTON_STEPS, LONGEST_STEP, FARTHEST = 12, 0.5, 2.0
# A move or a ring that would leave the triangle is cut to this share of the way to its side.
TOWARDS_A_SIDE = 0.6

DIES_OUT = Status(
    "a species dies out: the three phases meet far from the middle of the triangle, or nowhere",
    Cause.TOO_FEW,
)
AT_A_SIDE = Status(
    "not located: the three phases meet close to a side of the triangle, or nowhere",
    Cause.NOT_BRACKETED,
)


@dataclass
class Search:
    """The search at one `v_plus`. `result` is that of `tricritical_point`, if it gets so far."""

    v_plus: float
    #: The model at a given p0 and p_plus.
    model: Callable[[float, float], Model]
    stages: list[Stage]
    seed: int
    centre: Array = field(default_factory=lambda: np.full(2, 1 / 3))
    ring: Array = field(default_factory=FIRST_RING.copy)
    result: xr.Dataset | None = None
    #: Whether the latest move was cut short to stay in the triangle.
    at_a_side: bool = False

    def compositions(self) -> list[tuple[float, float]]:
        """Return the centre and the ring, on a binary grid that every CPU rounds to alike."""
        narrowest = np.linalg.svd(self.ring, compute_uv=False)[-1] / np.sqrt(RING / 2)
        step = 2.0 ** np.floor(np.log2(narrowest / STEPS_PER_RADIUS))
        centre, ring = (step * np.round(part / step) for part in (self.centre, self.ring))
        return [(float(p0), float(p_plus)) for p0, p_plus in (centre, *(centre + ring))]

    def steps(self) -> Steps[None]:
        earlier: list[xr.Dataset] = []
        for stage in self.stages:
            places, replicas = self.compositions(), [stage.centre, *[stage.ring] * RING]
            models = [self.model(*place) for place in places]
            counts = yield [
                Request(model.point(t_max=stage.time, seed=self.seed), count)
                for model, count in zip(models, replicas, strict=True)
            ]
            points = [
                replica_curves(sample, model.mixture).assign_coords(p0=p0, p_plus=p_plus)
                for (p0, p_plus), model, sample in zip(places, models, counts, strict=True)
            ]
            if stage is self.stages[-1]:
                self.result = tricritical_point(points, earlier=earlier)
                if self.at_a_side and self.result.attrs["status"] != OK:
                    self.result.attrs |= spell_status(AT_A_SIDE)
            elif not self._move(points, stage.time):
                return
            earlier += points

    def standing(self, done: bool) -> Standing:
        names = "critical", "critical_error"
        value, error = (self.result[k][0].item() if self.result else np.nan for k in names)
        label = search_label("p0_critical", {"v_plus": self.v_plus})
        return Standing(label, value, error, np.inf, done)

    def _move(self, points: list[xr.Dataset], time: float) -> bool:
        """Choose the next centre and ring, unless a species has died out."""
        late = [point["concentration"].sel(time=[time / TIME_FACTOR, time]) for point in points]
        means = np.array([curves.mean("replica") for curves in late])
        if not means.all():
            return False
        earlier, now = np.log(means).transpose(2, 0, 1) @ CONTRASTS.T
        places, weights = np.array(self.compositions()), np.sqrt([[len(c)] for c in late])
        to_disc, origin = unit_disc(places), places.mean(axis=0)

        def tangent(values: Array, place: Array) -> tuple[np.ndarray, np.ndarray]:
            fitted = np.linalg.lstsq(quadratic_terms(places - place) * weights, values * weights)[0]
            return fitted[0], fitted[1:3].T

        def within(step: np.ndarray, radii: float) -> Array:
            return step * radii / max(radii, np.hypot(*to_disc(origin + step)))

        # Equal abundances are a rough mark, but one that exists at any time.
        mark = now - earlier if time * min(1, self.v_plus) >= SETTLED_TIME else now
        self.centre = origin
        for _ in range(NEWTON_STEPS):
            value, slope = tangent(mark, self.centre)
            step = within(np.linalg.lstsq(slope, -value)[0], LONGEST_STEP)
            self.centre = origin + within(self.centre + step - origin, FARTHEST)
        circle = RING_CONTRAST * np.array([np.cos(ANGLES), np.sin(ANGLES)])
        self.ring = np.linalg.solve(tangent(now, origin)[1], circle).T
        self.at_a_side = _room(self.centre, self.ring) <= 1
        if self.at_a_side:
            move = self.centre - origin
            self.centre = origin + move * min(1, TOWARDS_A_SIDE * _room(origin, move[None]))
            self.ring = self.ring * min(1, TOWARDS_A_SIDE * _room(self.centre, self.ring))
        return True


def _room(place: Array, steps: Array) -> float:
    """Return the multiple of steps, on (step, parameter), at which the first fraction is 0."""
    fractions = np.array([*place, 1 - place.sum()])
    if fractions.min() <= 0:
        return 0.0
    losses = np.column_stack([-steps, steps.sum(axis=1)])
    return float(1 / max((losses / fractions).max(), 1e-300))
