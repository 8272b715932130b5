"""The kernel rejects objects that imitate terms but violate arithmetic. Each would otherwise prove 0 < 0."""

import pytest
from sympy import Expr, Function, Integer, Rational, Symbol

from pfscheck.proofs import kernel
from pfscheck.proofs.kernel import ProofError

p = Symbol("p")
q = Symbol("q")
REAL_TO_REAL = (("real",), "real")


@pytest.mark.parametrize(("numerator", "denominator"), [(0, 5), (1, -2)])
def test_non_canonical_fraction_rejected(numerator, denominator):
    """Neither 0/5 nor 1/(-2) is positive."""
    fraction = Expr.__new__(Rational)
    fraction.p = numerator
    fraction.q = denominator
    with pytest.raises(ProofError):
        kernel.derive_number_sign(fraction)


def test_integer_subclass_rejected():
    """A number must not override its comparison operators."""

    class AlwaysNonnegative(Integer):
        def __ge__(self, other):
            return True

    with pytest.raises(ProofError):
        kernel.derive_number_sign(AlwaysNonnegative(-2))


def test_function_overriding_power_rejected():
    """If f(p)**2 becomes p, the rule for squares gives 0 <= p for every p."""
    f = Function("rewriting", sorts=REAL_TO_REAL, __dict__={"_eval_power": lambda self, _: self.args[0]})
    with pytest.raises(ProofError):
        kernel.derive_square_sign(f(p))


def test_function_overriding_free_symbols_rejected():
    """0 < f(p) does not give 0 < f(q)."""
    f = Function("hiding", sorts=REAL_TO_REAL, __dict__={"free_symbols": frozenset()})
    positive = kernel.Compare(Integer(0), "<", f(p))
    with pytest.raises(ProofError):
        kernel.instantiate_rule(kernel.generalize_fact(kernel.assume_statement(positive), [p], []), [q], [])
