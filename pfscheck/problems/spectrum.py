"""The eigendecomposition of a positive definite matrix, with an a posteriori error bound."""

from typing import NamedTuple

import numpy as np
from flint import arb_mat

from pfscheck.core import reals
from pfscheck.core.arrays import ULP, Array

# Up to this condition number, a small residual implies eigenvalues that are accurate to about 13 digits.
MAX_CONDITION_NUMBER = 1024
# The largest acceptable residual of the decomposition, relative to the largest eigenvalue.
MAX_RELATIVE_RESIDUAL = 64 * ULP


class Spectrum(NamedTuple):
    """Ascending eigenvalues, and eigenvectors as columns. `error` bounds the relative error of their quadratic form."""

    values: Array
    vectors: Array
    error: float = 0.0

    @property
    def min_eigenvalue(self) -> float:
        """A lower bound on the eigenvalues."""
        return float(self.values[0] * (1 - self.error)) if self.error < 1 else 0.0

    @property
    def max_eigenvalue(self) -> float:
        """An upper bound on the eigenvalues."""
        return float(self.values[-1] * (1 + self.error))


def _to_float_matrix(matrix: arb_mat) -> Array:
    return reals.to_floats(matrix.entries()).reshape(matrix.nrows(), -1)


def compute_spectrum(Q: Array) -> Spectrum:
    """Return the spectrum of the symmetric `Q`. Its `min_eigenvalue` is positive only if `Q` is positive definite."""
    values, vectors = np.linalg.eigh(Q)
    identity = np.eye(len(Q))
    residual = max(
        np.abs(Q @ vectors - vectors * values).max(), values[-1] * np.abs(vectors.T @ vectors - identity).max()
    )
    is_well_conditioned = values[-1] <= MAX_CONDITION_NUMBER * values[0] or np.count_nonzero(Q) == np.count_nonzero(
        Q.diagonal()
    )
    if is_well_conditioned and residual <= MAX_RELATIVE_RESIDUAL * values[-1]:
        return Spectrum(values, vectors)
    with reals.use_binary_values():
        exact = arb_mat(Q.tolist())
        basis = arb_mat(vectors.tolist())
        # In this basis Q is nearly diagonal, so rounding it preserves the small eigenvalues.
        try:
            rotation, roots, _ = np.linalg.svd(np.linalg.cholesky(_to_float_matrix(basis.transpose() * exact * basis)))
        except np.linalg.LinAlgError:
            return Spectrum(values, vectors, np.inf)
        values = roots[::-1] ** 2
        vectors = vectors @ rotation[:, ::-1]
        basis = arb_mat(vectors.tolist())
        form = _to_float_matrix(basis.transpose() * exact * basis)
        gram = _to_float_matrix(basis.transpose() * basis)
    errors = form / np.outer(roots[::-1], roots[::-1]) - identity, gram - identity
    return Spectrum(values, vectors, 2 * sum(float(np.linalg.norm(error)) for error in errors) + 8 * len(Q) * ULP)
