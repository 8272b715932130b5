"""Monomials encoded as integer vectors, and their rows in a linear program."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from pfscheck.proofs.automatic.columns import Sign
from pfscheck.proofs.automatic.polynomials import Monomial, Polynomial, compute_root_degrees


class MonomialTable:
    """An encoding of the monomials in the variables of `polynomials`, whose signs are `signs`.

    A vector has `width` components. Each is a variable's exponent times that variable's entry in `denominators`.
    `positions` maps a variable index to its component, and `vectors` has the vector of each row.
    """

    def __init__(self, polynomials: Iterable[Polynomial], signs: Mapping[int, Sign]) -> None:
        monomials = (monomial for polynomial in polynomials for monomial in polynomial)
        self.degrees = dict(sorted(compute_root_degrees(monomials).items()))
        self.width = len(self.degrees)
        self.positions = {index: position for position, index in enumerate(self.degrees)}
        self.denominators = np.array(list(self.degrees.values()), dtype=np.int64)
        variable_signs = np.array(["positive" if index < 0 else signs[index] for index in self.degrees], dtype=str)
        self.may_be_zero = variable_signs != "positive"
        self._may_be_negative = variable_signs == "any"
        self._numeric_bases = np.array([float(-index) for index in self.degrees if index < 0])
        self._rows: dict[bytes, int] = {}
        self.vectors: list[Any] = []

    def encode_monomial(self, monomial: Monomial) -> Any:
        """Return the vector of `monomial`."""
        vector = np.zeros(self.width, dtype=np.int64)
        for index, exponent in monomial:
            vector[self.positions[index]] = exponent.numerator * self.degrees[index] // exponent.denominator
        return vector

    def decode_vector(self, vector: Any) -> Monomial:
        """Return the monomial of `vector`."""
        pairs = zip(self.degrees.items(), vector.tolist(), strict=True)
        return tuple((index, Fraction(power, degree)) for (index, degree), power in pairs if power)

    def register_row(self, vector: Any) -> int:
        """Return the row of `vector`, adding one if it is new."""
        row = self._rows.setdefault(vector.tobytes(), len(self._rows))
        if row == len(self.vectors):
            self.vectors.append(vector)
        return row

    def find_row(self, vector: Any) -> int | None:
        """Return the row of `vector`, or None if it has none."""
        return self._rows.get(vector.tobytes())

    def reduce_vectors(self, vectors: Any) -> tuple[Any, Any]:
        """Return `vectors` without the integer powers of numeric bases, and the value of those powers for each."""
        base_count = len(self._numeric_bases)
        if not base_count:
            return vectors, np.ones(len(vectors))
        powers, remainders = np.divmod(vectors[:, :base_count], self.denominators[:base_count])
        return np.hstack([remainders, vectors[:, base_count:]]), (self._numeric_bases**powers).prod(axis=1)

    def has_unknown_sign(self, vectors: Any) -> Any:
        """Return, for each of `vectors`, whether it has an odd power of a variable that may be negative."""
        return (vectors[..., self._may_be_negative] % 2).any(axis=-1)

    def is_defined(self, vectors: Any) -> Any:
        """Return, for each of `vectors`, whether it divides by no variable that may be zero."""
        return (vectors[..., self.may_be_zero] >= 0).all(axis=-1)
