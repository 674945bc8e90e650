"""How the relative abundance of three species varies over a small patch of compositions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.resampling import Array
from ballistic.errors import InputError

# An orthonormal pair across (1, 1, 1): it drops the common decay and favours no species.
CONTRASTS = np.array([[-1, 2, -1], [-1, 0, 1]]) / np.sqrt([[6], [2]])
QUADRATIC_TERMS = 6
NEWTON_STEPS = 12
LONGEST_STEP = 0.5
FARTHEST = 2.0


def abundance(concentration: Array) -> Array:
    """Return two contrasts of the log concentrations: (..., species, time) → (..., time, 2)."""
    return np.swapaxes(np.log(concentration), -1, -2) @ CONTRASTS.T


@dataclass(frozen=True, slots=True)
class Patch:
    """Replicas at compositions around a centre, in coordinates that make the patch a unit disc.

    A function of composition is kept as a *surface*: the six coefficients of a quadratic in
    those coordinates, along its first axis.
    """

    replicas: list[Array]
    times: Array
    centre: Array
    axes: Array
    projector: Array

    @classmethod
    def of(cls, points: Sequence[xr.Dataset]) -> Self:
        """Gather `concentration` on (replica, species, time), labelled by `p0` and `p_plus`."""
        _check(points)
        compositions = np.array([[float(p["p0"]), float(p["p_plus"])] for p in points])
        centre = compositions.mean(axis=0)
        _, spread, directions = np.linalg.svd(compositions - centre, full_matrices=False)
        axes = directions.T * spread
        unit = (compositions - centre) @ np.linalg.pinv(axes, rcond=1e-9).T
        radius = np.linalg.norm(unit, axis=1).max() or 1.0
        replicas = [
            point["concentration"].transpose("replica", "species", "time").to_numpy()
            for point in points
        ]
        weights = np.sqrt([len(sample) for sample in replicas])
        design = np.array([_terms(u)[0] for u in unit / radius]) * weights[:, None]
        if np.linalg.matrix_rank(design, rtol=1e-6) < QUADRATIC_TERMS:
            raise InputError(
                "the compositions lie on one line or conic; use a centre and a ring around it"
            )
        projector = np.linalg.pinv(design) * weights
        return cls(replicas, points[0]["time"].to_numpy(), centre, axes * radius, projector)

    def means(self) -> Array:
        """Return the concentrations on (point, species, time)."""
        return np.array([sample.mean(axis=0) for sample in self.replicas])

    def surface(self, values: Array) -> Array:
        """Fit a quadratic to values whose first axis runs over the points."""
        return np.tensordot(self.projector, values, axes=1)

    def composition(self, position: Array) -> Array:
        """Return (p0, p_plus) at a position on the disc."""
        return self.centre + position @ self.axes.T

    def slope(self, surface: Array) -> Array:
        """Return a surface's derivatives at the centre along p0 and p_plus, a row per component."""
        return surface[1:3].T @ np.linalg.inv(self.axes)


def nearest_zero(surface: Array) -> Array:
    """Return the position where the squares of a surface's components have their least sum.

    Gauss–Newton steps start at the centre and go at most two radii out, beyond which a quadratic
    says nothing.
    """
    position = np.zeros(2)
    for _ in range(NEWTON_STEPS):
        value, *gradient = _terms(position) @ surface
        step = np.linalg.lstsq(np.transpose(gradient), -value)[0]
        position = _within(position + _within(step, LONGEST_STEP), FARTHEST)
        if np.hypot(*step) < 1e-7:
            break
    return position


def _terms(position: Array) -> Array:
    """Return the monomials of a quadratic, and their derivatives along each coordinate."""
    x, y = position
    return np.array(
        [[1, x, y, x * x, x * y, y * y], [0, 1, 0, 2 * x, y, 0], [0, 0, 1, 0, x, 2 * y]]
    )


def _within(vector: Array, length: float) -> Array:
    return vector * length / max(length, np.hypot(*vector))


def _check(points: Sequence[xr.Dataset]) -> None:
    if len(points) < QUADRATIC_TERMS:
        raise InputError(f"there are {len(points)} compositions; give {QUADRATIC_TERMS} or more")
    for index, point in enumerate(points):
        missing = [name for name in ("concentration", "p0", "p_plus") if name not in point]
        if missing:
            raise InputError(f"dataset {index} has no {missing[0]}; assign it")
        sizes = dict(point["concentration"].sizes)
        if set(sizes) != {"replica", "species", "time"} or sizes["species"] != 3:
            raise InputError(
                f"the concentration of dataset {index} is on {sizes}; "
                "give three species on (replica, species, time)"
            )
        if not np.array_equal(point["time"], points[0]["time"]):
            raise InputError(f"dataset {index} has other times than the first; use one t_max")
