"""Least squares for models that are linear in all but a few parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, qr, solve_triangular
from scipy.optimize import least_squares
from scipy.special import gammaincc, softmax

from ballistic.analysis.collapse.table import Table

RIDGE = 1e-10
MAX_EVALUATIONS = 40
DERIVATIVE_STEP = 1e-6
# Weights taken from n replicas favour the rows whose scatter happens to look small. On the
# three-velocity model, that makes the errors too small by a factor of about 1 + FEW_REPLICAS / n.
FEW_REPLICAS = 4


@dataclass(frozen=True, slots=True)
class Parameter:
    """A nonlinear parameter. A finite `width` ties it loosely to `centre`."""

    name: str
    start: float
    low: float
    high: float
    centre: float = 0.0
    width: float = np.inf


def unknown_exponent(name: str, low: float, high: float, count: int) -> tuple[Parameter, ...]:
    """Return overlapping priors on a logarithm that together are flat from `low` to `high`.

    A fit can have several minima in a correction's exponent. One search would find only one.
    """
    edges, step = np.linspace(np.log(low), np.log(high), count + 1, retstep=True)
    return tuple(Parameter(name, c, edges[0], edges[-1], c, step / 2) for c in edges[1:] - step / 2)


@dataclass(frozen=True, slots=True)
class Fit:
    """The nonlinear parameters and the leading coefficients, by name, and the goodness of fit.

    An error combines the replicas' scatter with what the priors leave open. `quality` is χ² over
    the value expected from the replicas' covariance.
    """

    values: dict[str, float]
    errors: dict[str, float]
    quality: float
    degrees_of_freedom: float
    information_criterion: float
    at_bound: tuple[str, ...]

    @property
    def p_value(self) -> float:
        """The chance of a worse fit if the model holds."""
        half = self.degrees_of_freedom / 2
        return float(gammaincc(half, half * self.quality))

    def __getitem__(self, name: str) -> float:
        return self.values[name]


@dataclass(frozen=True, slots=True)
class Model:
    """``design(nonlinear) @ coefficients``, on the chosen `rows` of a table.

    `widths` holds each coefficient's prior width about zero, infinite where it is free.
    `names` names the first coefficients. `alternatives` are equally likely priors on one more
    nonlinear parameter, which comes last.
    """

    rows: NDArray
    design: Callable[[NDArray], NDArray]
    parameters: Sequence[Parameter]
    widths: NDArray
    names: Sequence[str]
    alternatives: Sequence[Parameter] = ()


def fit_model(table: Table, model: Model, min_spare_rows: int = 4) -> Fit | None:
    """Return the best fit, or None if the rows are too few to test it.

    The coefficients are projected out (Golub and Pereyra's method), so only the nonlinear
    parameters are searched. With `alternatives`, the fits are averaged with Akaike's weights.
    """
    free = np.isinf(model.widths).sum() + len(model.parameters)
    if model.rows.sum() < free + min_spare_rows:
        return None
    problem = _Problem(table, model)
    choices = [(*model.parameters, last) for last in model.alternatives] or [(*model.parameters,)]
    return _average([problem.solve(parameters) for parameters in choices])


def _average(fits: Sequence[Fit]) -> Fit:
    """Return the mean and spread of a mixture of fits, with the goodness of the likeliest."""
    weights = softmax([-fit.information_criterion / 2 for fit in fits])
    values, errors = {}, {}
    for name in fits[0].values:
        each, error = np.array([(fit.values[name], fit.errors[name]) for fit in fits]).T
        values[name] = float(weights @ each)
        errors[name] = float(np.sqrt(weights @ (error**2 + (each - values[name]) ** 2)))
    return replace(fits[int(np.argmax(weights))], values=values, errors=errors)


class _Problem:
    """The whitened problem: the data's rows, then one row per coefficient's prior."""

    def __init__(self, table: Table, model: Model) -> None:
        self.model = model
        block = np.ix_(model.rows, model.rows)
        root = cholesky(table.smooth[block], lower=True)
        self.size = len(root)
        self.whiten = solve_triangular(root, np.eye(self.size), lower=True)
        self.noise = self.whiten @ table.covariance[block] @ self.whiten.T
        wary = self.whiten * (1 + FEW_REPLICAS / table.replicas[model.rows])
        self.wary_noise = wary @ table.covariance[block] @ wary.T
        self.data = np.pad(self.whiten @ table.value[model.rows], (0, len(model.widths)))
        self.decompose = lru_cache(maxsize=1)(self._decompose)

    def solve(self, parameters: Sequence[Parameter]) -> Fit:
        start, low, high, self.centres, widths = np.array(
            [(one.start, one.low, one.high, one.centre, one.width) for one in parameters]
        ).T
        self.stiffness = 1 / widths
        best = least_squares(
            self.residuals,
            np.clip(start, low, high),
            self.jacobian,
            bounds=(low, high),
            x_scale="jac",
            ftol=1e-5,
            max_nfev=MAX_EVALUATIONS,
        ).x
        near = np.minimum(best - low, high - best) < 1e-3 * (high - low)
        at_bound = tuple(one.name for one, flag in zip(parameters, near, strict=True) if flag)
        names = [*(one.name for one in parameters), *self.model.names]
        return self._summarise(best, names, at_bound)

    def _decompose(self, nonlinear: tuple[float, ...]) -> tuple[NDArray, NDArray]:
        """Return an orthonormal basis of the design, and the map from it to the coefficients."""
        design = self.whiten @ self.model.design(np.array(nonlinear))
        matrix = np.vstack([design, np.diag(1 / self.model.widths)])
        # The last term keeps a design of deficient rank solvable.
        matrix[self.size :] += np.diag(RIDGE * (1 + np.linalg.norm(design, axis=0)))
        basis, triangle = qr(matrix, mode="economic")
        return basis, solve_triangular(triangle, np.eye(len(triangle)))

    def residuals(self, nonlinear: NDArray) -> NDArray:
        basis, _ = self.decompose(tuple(nonlinear))
        misfit = basis @ (basis.T @ self.data) - self.data
        return np.concatenate([misfit, self.stiffness * (nonlinear - self.centres)])

    def jacobian(self, nonlinear: NDArray) -> NDArray:
        basis, _ = self.decompose(tuple(nonlinear))
        slopes = self._slopes(nonlinear)
        return np.vstack([slopes - basis @ (basis.T @ slopes), np.diag(self.stiffness)])

    def _slopes(self, nonlinear: NDArray) -> NDArray:
        """Return the model's derivatives at fixed coefficients."""
        basis, to_linear = self.decompose(tuple(nonlinear))
        linear = to_linear @ (basis.T @ self.data)
        design, steps = self.model.design, DERIVATIVE_STEP * np.eye(len(nonlinear))
        here = design(nonlinear)
        changes = np.column_stack([(design(nonlinear + step) - here) @ linear for step in steps])
        return np.pad(self.whiten @ changes / DERIVATIVE_STEP, ((0, len(linear)), (0, 0)))

    def _summarise(self, best: NDArray, names: list[str], at_bound: tuple[str, ...]) -> Fit:
        size = self.size
        basis, to_linear = self.decompose(tuple(best))
        jacobian = self.jacobian(best)
        nonlinear = np.linalg.pinv(jacobian)
        direct = np.pad(basis.T, ((0, 0), (0, len(best))))
        linear = to_linear @ (direct - basis.T @ self._slopes(best) @ nonlinear)
        values = np.concatenate([best, to_linear @ (basis.T @ self.data)])[: len(names)]
        # How each parameter responds to each whitened row, and then to each prior.
        response = np.vstack([nonlinear, linear])[: len(names)]
        variances = np.sum(response[:, :size] @ self.wary_noise * response[:, :size], axis=1)
        errors = np.sqrt(variances + np.sum(response[:, size:] ** 2, axis=1))
        absorbed = basis[:size] @ basis[:size].T + jacobian[:size] @ nonlinear[:, :size]
        return Fit(
            dict(zip(names, values.tolist(), strict=True)),
            dict(zip(names, errors.tolist(), strict=True)),
            *self._goodness(best, absorbed),
            float(np.sum(self.residuals(best) ** 2) + 2 * np.trace(absorbed)),
            at_bound,
        )

    def _goodness(self, best: NDArray, absorbed: NDArray) -> tuple[float, float]:
        """Return χ² over its expected value, and its effective degrees of freedom.

        The weights are not the inverse covariance, so χ² does not have its textbook law. Its
        mean and variance follow from the covariance of the residuals.
        """
        leftover = np.eye(self.size) - absorbed
        spread = leftover @ self.noise @ leftover.T
        expected = np.trace(spread)
        observed = np.sum(self.residuals(best)[: self.size] ** 2)
        return float(observed / expected), float(expected**2 / np.sum(spread**2))
