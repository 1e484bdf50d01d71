"""Least squares for models that are linear in some of their parameters, and its errors."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._typing import RealArray

# Takes the other parameters, and gives the curves ``[coefficient, ...]`` that are added up.
Basis = Callable[[RealArray], NDArray[Any]]

_STEP = 1e-5


def flat(values: NDArray[Any]) -> RealArray:
    """Real or complex numbers as one real vector."""
    return np.ascontiguousarray(values).ravel().view(float)


def block_means(values: NDArray[Any], run: int) -> NDArray[Any]:
    """The means of whole runs along the last axis."""
    whole = values[..., : values.shape[-1] // run * run]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, run).mean(axis=-1))


@dataclasses.dataclass(frozen=True)
class Solution:
    """The best real coefficients of a basis, at some value of its parameters."""

    basis: Basis
    data: NDArray[Any]
    parameters: RealArray
    coefficients: RealArray
    model: NDArray[Any]

    @classmethod
    def at(cls, basis: Basis, data: NDArray[Any], parameters: RealArray) -> "Solution":
        """Solve for the coefficients alone."""
        curves = basis(parameters)
        columns = flat(curves).reshape(len(curves), -1).T
        sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        coefficients = np.linalg.lstsq(columns / sizes, flat(data))[0] / sizes
        return cls(basis, data, parameters, coefficients, np.tensordot(coefficients, curves, 1))

    @property
    def residuals(self) -> NDArray[Any]:
        """The data less the model."""
        return np.asarray(self.data - self.model)

    @property
    def cost(self) -> float:
        """The sum of the squared residuals."""
        return float((np.abs(self.residuals) ** 2).sum())

    @property
    def values(self) -> RealArray:
        """The parameters, and then the coefficients."""
        return np.concatenate([self.parameters, self.coefficients])

    def influence(self) -> RealArray:
        """How each of ``values`` answers to each real number of the data, ``[value, datum]``.

        What the data cannot determine gets an enormous influence, and so an enormous error.
        """
        slopes = [
            np.tensordot(self.coefficients, self.basis(ahead) - self.basis(behind), 1) / (2 * _STEP)
            for ahead, behind in _neighbours(self.parameters, _STEP)
        ]
        jacobian = np.array([flat(curve) for curve in (*slopes, *self.basis(self.parameters))])
        sizes = np.maximum(np.linalg.norm(jacobian, axis=1, keepdims=True), 1e-100)
        left, singular, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
        return np.asarray((left / np.maximum(singular, 1e-12)) @ right / sizes)

    def covariance(self) -> RealArray:
        """That of ``values``, if the residuals are white noise."""
        influence = self.influence()
        freedom = max(influence.shape[1] - len(influence), 1)
        return influence @ influence.T * (self.cost / freedom)


def solve(
    basis: Basis,
    data: NDArray[Any],
    start: ArrayLike,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    *,
    tolerance: float = 1e-9,
) -> Solution:
    """The best fit from a start. The parameters should be scaled to matter at about 1."""
    from scipy.optimize import least_squares

    def residuals(parameters: RealArray) -> RealArray:
        return flat(Solution.at(basis, data, parameters).residuals) / scale

    scale = max(float(np.abs(data).max()), 1e-300)
    low, high = (np.asarray(bound, float) for bound in bounds)
    best = least_squares(
        residuals,
        np.clip(np.asarray(start, float), low, high),
        bounds=(low, high),
        ftol=tolerance,
        gtol=1e-14,
        max_nfev=60,
    )
    return Solution.at(basis, data, best.x)


def propagate(
    derive: Callable[[RealArray], Mapping[str, Any]], values: RealArray, covariance: RealArray
) -> dict[str, Any]:
    """The standard errors of what ``derive`` computes. A complex number's is that of one part."""
    errors = np.sqrt(np.abs(covariance.diagonal()))
    steps = np.clip(1e-3 * errors, 1e-9 * np.abs(values) + 1e-100, 1e-3 * np.abs(values) + 1e-6)
    changes = [(derive(ahead), derive(behind)) for ahead, behind in _neighbours(values, steps)]
    found = {}
    for name, value in derive(values).items():
        slopes = np.array([np.ravel(a[name] - b[name]) for a, b in changes]) / (2 * steps[:, None])
        variance = np.abs(np.einsum("ik,ij,jk->k", slopes.conj(), covariance, slopes))
        error = np.sqrt(variance / (2 if np.iscomplexobj(value) else 1))
        found[name] = error.reshape(np.shape(value)) if np.ndim(value) else float(error[0])
    return found


def _neighbours(values: RealArray, steps: RealArray | float) -> list[tuple[RealArray, RealArray]]:
    return [(values + step, values - step) for step in np.eye(len(values)) * steps]
