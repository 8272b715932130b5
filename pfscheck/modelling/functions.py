"""The nonlinear functions behind cvxpy's atoms, each with its value, subgradient and Lipschitz bounds.

A function maps each row of an (m, n) array to one number. Axes and broadcasting are resolved before it is called.
Every function is convex or concave on all of R^n. For a concave one, "subgradient" means supergradient.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pfscheck.core.arrays import Array, divide_or_zero, row_dots, row_norms


class RowFunction(ABC):
    """A function from R^n to R that is applied to each row of an array."""

    @abstractmethod
    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        """Return the values, of shape (m,), and subgradients, of shape (m, n), at `rows`, of shape (m, n)."""

    @abstractmethod
    def bound_subgradient(self, centers: Array, radii: Array) -> Array | float:
        """Return a bound on the subgradient norm over the ball of radius `radii[i]` around each `centers[i]`."""

    def bound_composition(self, entry_constants: Array) -> Array | float:
        """Return a Lipschitz constant of each output, given one for each input entry; infinity if there is no rule."""
        return math.inf


class ElementwiseFunction(RowFunction):
    """A function of one number, so n = 1."""

    @abstractmethod
    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        """Return the value and the derivative at each of `entries`."""

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        values, derivatives = self.evaluate_entries(rows)
        return values[:, 0], derivatives

    def bound_subgradient(self, centers: Array, radii: Array) -> Array:
        # The derivative is monotone, so its absolute value is largest at an endpoint of the interval.
        _, left_derivatives = self.evaluate_entries(centers[:, 0] - radii)
        _, right_derivatives = self.evaluate_entries(centers[:, 0] + radii)
        return np.maximum(np.abs(left_derivatives), np.abs(right_derivatives))


class AbsoluteValue(ElementwiseFunction):
    """|v|."""

    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        return np.abs(entries), np.sign(entries)


class Exponential(ElementwiseFunction):
    """exp(v)."""

    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        values = np.exp(entries)
        return values, values


class ProductExponential(ElementwiseFunction):
    """v exp(v) for v >= 0, continued by its tangent at 0."""

    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        positive_parts = np.maximum(entries, 0)
        exponentials = np.exp(positive_parts)
        return entries * exponentials, (1 + positive_parts) * exponentials


class Softplus(ElementwiseFunction):
    """log(1 + exp(v))."""

    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        return np.logaddexp(0, entries), expit(entries)


@dataclass(frozen=True)
class Huber(ElementwiseFunction):
    """v² for |v| <= threshold, continued by its tangents."""

    threshold: float

    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        clipped = np.clip(entries, -self.threshold, self.threshold)
        return clipped * (2 * entries - clipped), 2 * clipped


@dataclass(frozen=True)
class Power(ElementwiseFunction):
    """|v|^exponent, for exponent > 1."""

    exponent: float

    def evaluate_entries(self, entries: Array) -> tuple[Array, Array]:
        magnitudes = np.abs(entries)
        return magnitudes**self.exponent, self.exponent * np.sign(entries) * magnitudes ** (self.exponent - 1)


@dataclass(frozen=True)
class Extremum(RowFunction):
    """The largest entry for sign = 1, and the smallest for sign = -1."""

    sign: int

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        is_selected = np.arange(rows.shape[1]) == (self.sign * rows).argmax(axis=1)[:, None]
        return rows[is_selected], is_selected.astype(np.float64)

    def bound_subgradient(self, centers: Array, radii: Array) -> float:
        return 1.0

    def bound_composition(self, entry_constants: Array) -> Array:
        return np.asarray(entry_constants.max(axis=1))


class SoftMaximum(RowFunction):
    """log Σ exp(v_i)."""

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        # scipy's logsumexp and softmax take several times as long on a small array.
        maxima = rows.max(axis=1)
        exponentials = np.exp(rows - maxima[:, None])
        totals = exponentials.sum(axis=1)
        return maxima + np.log(totals), exponentials / totals[:, None]

    def bound_subgradient(self, centers: Array, radii: Array) -> float:
        return 1.0

    def bound_composition(self, entry_constants: Array) -> Array:
        return np.asarray(entry_constants.max(axis=1))


@dataclass(frozen=True)
class Norm(RowFunction):
    """The p-norm, for finite p >= 1."""

    p: float

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        magnitudes = np.abs(rows)
        if self.p == 1:
            return magnitudes.sum(axis=1), np.sign(rows)
        # Dividing by the largest entry prevents overflow and underflow in the powers.
        scales = magnitudes.max(axis=1, keepdims=True)
        scaled = divide_or_zero(magnitudes, scales)
        scaled_norms = (scaled**self.p).sum(axis=1, keepdims=True) ** (1 / self.p)
        return (scales * scaled_norms)[:, 0], np.sign(rows) * divide_or_zero(scaled, scaled_norms) ** (self.p - 1)

    def bound_subgradient(self, centers: Array, radii: Array) -> float:
        return float(centers.shape[1] ** max(1 / self.p - 1 / 2, 0))

    def bound_composition(self, entry_constants: Array) -> Array:
        return self.evaluate(entry_constants)[0]


@dataclass(frozen=True, eq=False)
class SortedSum(RowFunction):
    """The inner product of the entries, in ascending order, with `weights`, which are in ascending order too."""

    weights: Array

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        subgradients = self.weights[rows.argsort(axis=1).argsort(axis=1)]
        return row_dots(subgradients, rows), subgradients

    def bound_subgradient(self, centers: Array, radii: Array) -> float:
        return float(np.linalg.norm(self.weights))

    def bound_composition(self, entry_constants: Array) -> Array:
        return np.asarray(np.sort(entry_constants, axis=1) @ np.sort(np.abs(self.weights)))


@dataclass(frozen=True)
class SumOfSquares(RowFunction):
    """‖v‖² / divisor, for divisor > 0."""

    divisor: float

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        return row_dots(rows, rows) / self.divisor, 2 * rows / self.divisor

    def bound_subgradient(self, centers: Array, radii: Array) -> Array:
        return 2 * (row_norms(centers) + radii) / self.divisor


@dataclass(frozen=True, eq=False)
class QuadraticForm(RowFunction):
    """vᵀ P v, for a symmetric semidefinite P."""

    P: Array

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        products = rows @ self.P
        return row_dots(products, rows), 2 * products

    def bound_subgradient(self, centers: Array, radii: Array) -> Array:
        return 2 * (row_norms(centers @ self.P) + radii * float(np.linalg.norm(self.P, 2)))


@dataclass(frozen=True, eq=False)
class EigenvalueSum(RowFunction):
    """The inner product of ascending `weights` with the ascending eigenvalues of a flattened symmetric matrix."""

    weights: Array

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        matrices = rows.reshape(len(rows), len(self.weights), -1)
        eigenvalues, eigenvectors = np.linalg.eigh((matrices + matrices.mT) / 2)
        subgradients = (eigenvectors * self.weights) @ eigenvectors.mT
        return eigenvalues @ self.weights, subgradients.reshape(rows.shape)

    def bound_subgradient(self, centers: Array, radii: Array) -> float:
        return float(np.linalg.norm(self.weights))


@dataclass(frozen=True, eq=False)
class SingularValueSum(RowFunction):
    """The sum of the `term_count` largest singular values of a matrix that is flattened in column-major order."""

    column_count: int
    term_count: int

    def evaluate(self, rows: Array) -> tuple[Array, Array]:
        transposes = rows.reshape(len(rows), self.column_count, -1)
        left_vectors, singular_values, right_vectors = np.linalg.svd(transposes, full_matrices=False)
        subgradients = left_vectors[:, :, : self.term_count] @ right_vectors[:, : self.term_count]
        return singular_values[:, : self.term_count].sum(axis=1), subgradients.reshape(rows.shape)

    def bound_subgradient(self, centers: Array, radii: Array) -> float:
        return math.sqrt(self.term_count)
