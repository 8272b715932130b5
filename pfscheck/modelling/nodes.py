"""Expression trees in numpy, with values, Jacobians and Lipschitz bounds. No node depends on cvxpy."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pfscheck.core.arrays import Array, Mask, norm, row_norms
from pfscheck.modelling.functions import RowFunction

type Indices = NDArray[np.intp]


class LipschitzBounds(NamedTuple):
    """Lipschitz constants of a vector function on a ball: one for each entry, and one for the whole vector."""

    entrywise: Array
    overall: float


def _tighten_bounds(entrywise: Array, overall: float) -> LipschitzBounds:
    """Return the bounds after each has been reduced by the other. NaN, which overflow causes, counts as infinity."""
    entrywise = np.where(np.isnan(entrywise), math.inf, entrywise)
    overall = float(np.nanmin([overall, norm(entrywise), math.inf]))
    return LipschitzBounds(np.minimum(entrywise, overall), overall)


class Node(ABC):
    """A vector function of x."""

    @abstractmethod
    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the entries at `x`, and a matrix whose rows are their subgradients."""

    @abstractmethod
    def bound_lipschitz(self, center: Array, R: float) -> LipschitzBounds:
        """Return Lipschitz constants on the ball of radius `R` around `center`."""

    @abstractmethod
    def find_constant_entries(self) -> Mask:
        """Return a mask of the entries that are independent of x by construction."""


@dataclass(frozen=True, eq=False)
class Affine(Node):
    """A x + b."""

    A: Array
    b: Array

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        return self.A @ x + self.b, self.A

    def bound_lipschitz(self, center: Array, R: float) -> LipschitzBounds:
        return _tighten_bounds(row_norms(self.A), float(np.linalg.norm(self.A, 2)))

    def find_constant_entries(self) -> Mask:
        return np.asarray(~self.A.any(axis=1))

    def select_rows(self, indices: Indices | Mask) -> Affine:
        """Return the affine function that consists of the entries at `indices`."""
        return Affine(self.A[indices], self.b[indices])


@dataclass(frozen=True, eq=False)
class Combination(Node):
    """affine(x) + Σ matrix · node(x), over the pairs (matrix, node) in `terms`."""

    affine: Affine
    terms: list[tuple[Array, Node]]

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        values, jacobian = self.affine.evaluate(x)
        for matrix, node in self.terms:
            term_values, term_jacobian = node.evaluate(x)
            values = values + matrix @ term_values
            jacobian = jacobian + matrix @ term_jacobian
        return values, jacobian

    def bound_lipschitz(self, center: Array, R: float) -> LipschitzBounds:
        entrywise, overall = self.affine.bound_lipschitz(center, R)
        for matrix, node in self.terms:
            inner = node.bound_lipschitz(center, R)
            entrywise = entrywise + np.minimum(np.abs(matrix) @ inner.entrywise, row_norms(matrix) * inner.overall)
            overall += float(np.linalg.norm(matrix, 2)) * inner.overall
        return _tighten_bounds(entrywise, overall)

    def find_constant_entries(self) -> Mask:
        is_constant = self.affine.find_constant_entries()
        for matrix, node in self.terms:
            is_constant &= ~matrix[:, ~node.find_constant_entries()].any(axis=1)
        return is_constant


@dataclass(frozen=True, eq=False)
class Nonlinear(Node):
    """Entry i is `function` of the entries of `argument` at the indices `groups[i]`."""

    function: RowFunction
    argument: Node
    groups: Indices

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        inner_values, inner_jacobian = self.argument.evaluate(x)
        values, subgradients = self.function.evaluate(inner_values[self.groups])
        return values, (subgradients[:, None] @ inner_jacobian[self.groups])[:, 0]

    def bound_lipschitz(self, center: Array, R: float) -> LipschitzBounds:
        inner = self.argument.bound_lipschitz(center, R)
        entry_constants = inner.entrywise[self.groups]
        # An index that occurs k times in `groups` multiplies the squared norm of a displacement by at most k.
        multiplicity = np.bincount(self.groups[entry_constants > 0]).max(initial=0)
        gathered_constant = math.sqrt(multiplicity) * inner.overall
        group_constants = np.fmin(row_norms(entry_constants), gathered_constant)
        group_centers = self.argument.evaluate(center)[0][self.groups]
        outer_constants = self.function.bound_subgradient(group_centers, R * group_constants)
        entrywise = np.fmin(outer_constants * group_constants, self.function.bound_composition(entry_constants))
        return _tighten_bounds(entrywise, float(np.max(outer_constants)) * gathered_constant)

    def find_constant_entries(self) -> Mask:
        return np.asarray(self.argument.find_constant_entries()[self.groups].all(axis=1))
