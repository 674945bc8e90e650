"""Correlated least squares, for linear models with priors."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincc, logsumexp

from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured, average_rows, softmax
from ballistic.analysis.fitting.sample import Sample

# A free coefficient is held this weakly, which keeps a design of deficient rank solvable.
RIDGE = 1e-13


class Fits:
    """Rival models ``design @ coefficients`` of one sample, averaged by their evidence.

    `designs` is on (model, value, coefficient), and `widths` on (model, coefficient) gives each
    coefficient a Gaussian prior about 0; infinity leaves it free. Either may lack the first axis.
    `names` names the first coefficients. The models have the same free coefficients.
    """

    #: The power of its evidence by which a model is weighed.
    tempering = 1.0

    def __init__(
        self,
        sample: Sample,
        designs: Array,
        widths: ArrayLike = np.inf,
        names: Sequence[str] = (),
        log_priors: Array | float = 0.0,
    ) -> None:
        self.sample, self.names, self._whiten = sample, list(names), sample.whitener
        self._designs, (size, count) = designs, designs.shape[-2:]
        widths = np.atleast_2d(np.ones(count) * np.asarray(widths))[:, None, :]
        design, free, self._widths = self._whiten @ designs, np.isinf(widths), widths[:, 0]
        scale = np.where(free, 1 / (np.linalg.norm(design, axis=-2, keepdims=True) + RIDGE), widths)
        system = np.empty((len(scale), size + count, count))
        system[:, :size] = design * scale
        system[:, size:] = np.where(free, RIDGE, 1) * np.eye(count)
        basis, triangle = np.linalg.qr(system)
        self._solution = scale, basis, triangle
        self._basis, self._data = basis[:, :size], self._whiten @ sample.values
        self._residuals = np.matvec(basis, self._data @ self._basis)
        self._residuals[:, :size] -= self._data
        diagonal = np.abs(np.diagonal(triangle, axis1=1, axis2=2)) / np.where(free, scale, 1)[:, 0]
        self._log_volume = np.log(diagonal).sum(axis=1)
        self._log_priors = np.zeros(len(basis)) + log_priors

    @cached_property
    def _response(self) -> Array:
        """How each coefficient responds to each whitened value, and then to each prior."""
        scale, basis, triangle = self._solution
        return scale.mT * np.linalg.inv(triangle) @ basis.mT

    @cached_property
    def coefficients(self) -> Array:
        """Each model's best coefficients. Many fits are only weighed, and never need them."""
        return self._response[..., : len(self._data)] @ self._data

    @cached_property
    def _cost(self) -> Array:
        return np.square(self._residuals).sum(axis=1)

    @cached_property
    def log_weights(self) -> Array:
        """Each model's log marginal likelihood and prior. They compare on one sample only."""
        return self.tempering * (self._log_priors - self._cost / 2 - self._log_volume)

    @cached_property
    def weights(self) -> Array:
        return softmax(self.log_weights)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of all the models together."""
        return float(logsumexp(self.log_weights) - logsumexp(self._log_priors))

    @cached_property
    def akaike(self) -> float:
        """χ² with the priors', plus twice the effective number of parameters."""
        return float(self.weights @ (self._cost + 2 * np.square(self._basis).sum(axis=(1, 2))))

    @property
    def fitted(self) -> Array:
        """The models' mean prediction of each value."""
        return self.weights @ np.matvec(self._designs, self.coefficients)

    def __getitem__(self, name: str) -> float:
        return float(self.weights @ self.coefficients[:, self.names.index(name)])

    def measure(self, what: str | Array, plus: Array | None = None) -> Measured:
        """Return a coefficient by name, or a sum of them with factors on ([model,] coefficient).

        What the priors leave open and the spread between the models are the systematic error.
        `plus` holds the jackknife rows of a number to be added, from the sample's replicas.
        """
        factors, size = self._factors(what), len(self._whiten)
        response = np.vecmat(factors, self._response)
        shifts = response[:, :size] @ self._whiten * self.sample.inflation @ self.sample.shifts.T
        values = np.vecdot(factors, self.coefficients)
        if plus is not None:
            values, shifts = values + plus[0], shifts + plus[1:] - plus[0]
        errors = (np.linalg.norm(part, axis=1) for part in (shifts, response[:, size:]))
        return average_rows(np.column_stack([values, *errors]), self.weights)

    def shifts(self, what: str | Array) -> Array:
        """Return the jackknife shifts of what `measure` gives, at fixed weights."""
        response = self.weights @ np.vecmat(self._factors(what), self._response)
        return self.sample.shifts @ (response[: len(self._whiten)] @ self._whiten)

    def prior_response(self, what: str | Array, held: NDArray[np.bool_]) -> float:
        """Return the derivative of what `measure` gives in ln(prior width) of some coefficients.

        It is the posterior covariance of the result with Σ (coefficient / width)².
        """
        factors, widths = self._factors(what), self._widths[:, held]
        means = self.coefficients[:, held] / widths
        spreads = self._response[:, held] / widths[..., None]
        within = 2 * np.vecdot(means, np.matvec(spreads, np.vecmat(factors, self._response)))
        squares = np.square(means).sum(axis=1) + np.square(spreads).sum(axis=(1, 2))
        values = np.vecdot(factors, self.coefficients)
        between = self.tempering * (values - self.weights @ values) * squares
        return float(self.weights @ (within + between))

    def _factors(self, what: str | Array) -> Array:
        count = self._designs.shape[-1]
        return np.eye(count)[self.names.index(what)] if isinstance(what, str) else what

    @cached_property
    def quality(self) -> Measured:
        """The likeliest model's χ² over its expected value, with the scatter of a true model's.

        The weights are not the inverse covariance, so χ² does not have its textbook law. Its
        mean and variance follow from the jackknife's covariance of the residuals.
        """
        best, noise = int(self.log_weights.argmax()), self._whiten @ self.sample.shifts.T
        basis, size = self._basis[best], len(noise)
        leftover = noise - basis @ (basis.T @ noise)
        spread = leftover @ leftover.T
        if np.trace(spread) < 1e-3:  # Noiseless data, or no spare values: trust the weights.
            spread = np.eye(size)
        expected = np.trace(spread)
        observed = np.square(self._residuals[best, :size]).sum()
        return Measured(observed / expected, np.sqrt(2 * np.sum(spread**2)) / expected)

    @property
    def p_value(self) -> float:
        """The chance of a worse fit if the likeliest model holds."""
        half_freedom = self.quality.error**-2
        return float(gammaincc(half_freedom, half_freedom * self.quality.value))

    @property
    def p_value_with_priors(self) -> float:
        """The same with the priors' χ² counted, for models that could match any values."""
        best = int(self.log_weights.argmax())
        spare = len(self._whiten) - np.isinf(self._widths[best]).sum()
        return float(gammaincc(spare / 2, self._cost[best] / 2))
