"""The kernel rejects each unsound inference, and accepts the corresponding sound one."""

import ast
import copy
import inspect
import pickle

import pytest
import sympy
from sympy import Float, Rational, S, Symbol

from pfscheck.proofs import kernel
from pfscheck.proofs.kernel import Compare, Fact, ProofError, Rule, Vector, Whole, dot, inv, root
from pfscheck.proofs.tactics.proof import Proof

p = Symbol("p")
q = Symbol("q")
a = Vector("a")
b = Vector("b")
n = Whole("n")
T = Whole("T")
total = kernel.declare_function("total", "whole")
ONE = kernel.derive_number_sign(S.One)


def make_comparison(small, large, op="<="):
    return Compare(S(small), op, S(large))


def conclude_from(goal, *evidence, scale=ONE):
    return kernel.conclude_goal(goal, kernel.add_facts(*evidence), scale)


def test_kernel_imports_only_sympy_and_standard_library():
    source = inspect.getsource(kernel)
    imported = {node.module.split(".")[0] for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)}
    assert imported == {"collections", "functools", "sympy", "typing", "weakref"}
    assert not any(isinstance(node, ast.Import) for node in ast.walk(ast.parse(source)))


def test_vector_identity_has_no_hypotheses():
    fact = conclude_from(make_comparison(2 * dot(a, b), dot(a, a) + dot(b, b)), kernel.derive_square_sign(a - b))
    assert fact.hypotheses == frozenset()


def test_failed_identity_reports_residual():
    with pytest.raises(ProofError) as error:
        conclude_from(make_comparison(3 * dot(a, b), dot(a, a) + dot(b, b)), kernel.derive_square_sign(a - b))
    assert error.value.residual == -dot(a, b)


def test_negative_multiplier_rejected():
    fact = kernel.assume_statement(make_comparison(p, q))
    with pytest.raises(ProofError, match="negative"):
        kernel.multiply_facts(kernel.derive_number_sign(S(-1)), fact)
    with pytest.raises(ProofError, match="multiplied only by a fact"):
        kernel.scale_equality(fact, S(-1))
    proof = Proof()
    with pytest.raises(ProofError, match=r'step "flip".*multiplier -1 may be negative'):
        proof.prove_step("flip", q <= p, -1 * proof.assume_premise(p <= q))


def test_possibly_zero_divisor_rejected():
    nonnegative = kernel.assume_statement(make_comparison(0, p))
    with pytest.raises(ProofError, match="divisor may be zero"):
        kernel.derive_inverse(nonnegative)
    with pytest.raises(ProofError, match="scale may be zero"):
        conclude_from(make_comparison(0, q), kernel.assume_statement(make_comparison(0, p * q)), scale=nonnegative)
    with pytest.raises(ProofError, match="positive integer"):
        kernel.assume_statement(make_comparison(0, 1 / p))
    with pytest.raises(ProofError, match="identity"):
        conclude_from(Compare(p * inv(p), "==", S.One))
    assert kernel.derive_inverse(kernel.assume_statement(make_comparison(0, p, "<"))).statement == (p * inv(p), "==", 1)


def test_squaring_requires_nonnegative_side():
    proof = Proof()
    order = proof.assume_premise(p <= q)
    with pytest.raises(ProofError, match="may be negative"):
        proof.prove_step("square", p**2 <= q**2, (p + q) * order)
    with pytest.raises(ProofError, match="identity"):
        conclude_from(make_comparison(p**2, q**2), kernel.multiply_facts(order.fact, order.fact))
    signed = proof.prove_step("square", p**2 <= q**2, order * (order + 2 * proof.assume_premise(p >= 0)))
    assert signed.fact.hypotheses == {make_comparison(p, q), make_comparison(0, p)}


def test_possibly_negative_radicand_rejected():
    with pytest.raises(ProofError, match="radicand"):
        kernel.derive_root(kernel.assume_statement(make_comparison(-1, p)))
    with pytest.raises(ProofError, match="identity"):
        conclude_from(Compare(root(p) ** 2, "==", p))


@pytest.mark.parametrize(
    "invalid_term", [Float(0.5), Float(1) * p, total(n) + 0.1, 0.5, 1, sympy.pi, sympy.oo, sympy.I, sympy.nan]
)
def test_non_rational_number_rejected(invalid_term):
    for rule in (
        kernel.derive_number_sign,
        kernel.derive_square_sign,
        lambda term: kernel.assume_statement(Compare(S.Zero, "<=", term)),
    ):
        with pytest.raises(ProofError):
            rule(invalid_term)


@pytest.mark.parametrize(
    "invalid_term",
    [
        Symbol("p", positive=True),
        sympy.Function("f", positive=True, sorts=(("real",), "real"))(p),
        sympy.Dummy("p"),
        sympy.Abs(p),
        sympy.sqrt(p),
        a * b,
        a + p,
        a**2,
        dot(p, a),
        total(p),
        total(n / 2),
    ],
    ids=str,
)
def test_implicit_assumption_or_ill_sorted_term_rejected(invalid_term):
    with pytest.raises(ProofError):
        kernel.derive_square_sign(invalid_term)


def test_weak_inequality_implies_neither_strict_nor_equality():
    for op in ("<", "=="):
        with pytest.raises(ProofError, match="the goal needs"):
            conclude_from(make_comparison(0, p**2, op), kernel.derive_square_sign(p))
    assert kernel.multiply_facts(ONE, kernel.derive_square_sign(p)).statement.op == "<="
    with pytest.raises(ProofError, match="reverse"):
        kernel.apply_antisymmetry(
            kernel.assume_statement(make_comparison(p, q)), kernel.assume_statement(make_comparison(p, q))
        )


def test_uncovered_case_remains_hypothesis():
    positive = make_comparison(0, p, "<")
    negative = make_comparison(p, 0, "<")
    goal = make_comparison(0, p**2, "<")
    first, second = (
        conclude_from(goal, kernel.multiply_facts(*[kernel.assume_statement(case)] * 2))
        for case in (positive, negative)
    )
    assert kernel.merge_cases(positive, first, second).hypotheses == {negative}
    with pytest.raises(ProofError, match="different conclusions"):
        kernel.merge_cases(positive, first, kernel.derive_square_sign(p))
    with pytest.raises(ProofError, match="inequality"):
        kernel.merge_cases(Compare(p, "==", S.Zero), first, second)


CLAIM = make_comparison(0, total(n))
MONOTONICITY = Rule((n,), (), make_comparison(total(n), total(n + 1)))


def prove_inductive_step(monotonicity):
    return conclude_from(make_comparison(0, total(n + 1)), kernel.assume_statement(CLAIM), monotonicity)


def test_valid_induction_accepted():
    step = prove_inductive_step(kernel.instantiate_rule(kernel.assume_statement(MONOTONICITY), [n], []))
    fact = kernel.apply_induction(n, S.Zero, T, CLAIM, kernel.assume_statement(make_comparison(0, total(0))), step)
    assert fact.statement == Rule((n,), (make_comparison(0, n), make_comparison(n, T)), CLAIM)
    assert fact.hypotheses == {MONOTONICITY, make_comparison(0, total(0))}


def test_induction_with_invalid_base_step_or_range_rejected():
    base = kernel.assume_statement(make_comparison(0, total(0)))
    step = prove_inductive_step(kernel.instantiate_rule(kernel.assume_statement(MONOTONICITY), [n], []))
    for wrong_base in (ONE, step, kernel.assume_statement(make_comparison(0, total(1))), None):
        with pytest.raises(ProofError):
            kernel.apply_induction(n, S.Zero, T, CLAIM, wrong_base, step)
    with pytest.raises(ProofError, match="does not reach"):
        kernel.apply_induction(n, S.Zero, T, CLAIM, base, kernel.assume_statement(CLAIM))
    for first, last in ((Rational(1, 2), T), (S.Zero, p), (S.Zero, n + 1)):
        with pytest.raises(ProofError):
            kernel.apply_induction(n, first, last, CLAIM, base, step)


def test_generalizing_constrained_variable_rejected():
    step = prove_inductive_step(kernel.assume_statement(MONOTONICITY.conclusion))
    with pytest.raises(ProofError, match="n is not arbitrary"):
        kernel.apply_induction(n, S.Zero, T, CLAIM, kernel.assume_statement(make_comparison(0, total(0))), step)
    with pytest.raises(ProofError, match="p is not arbitrary"):
        kernel.generalize_fact(kernel.assume_statement(make_comparison(0, p)), [p], [])


def test_invalid_instantiation_rejected():
    rule = kernel.assume_statement(Rule((n,), (make_comparison(0, n),), CLAIM))
    with pytest.raises(ProofError, match="premise"):
        kernel.instantiate_rule(rule, [T], [])
    with pytest.raises(ProofError, match="premise"):
        kernel.instantiate_rule(rule, [T], [ONE])
    with pytest.raises(ProofError, match="sort"):
        kernel.instantiate_rule(rule, [Rational(1, 2)], [kernel.derive_number_sign(Rational(1, 2))])
    nested = Rule((p,), (Rule((q,), (), make_comparison(q, p)),), make_comparison(1, 0))
    with pytest.raises(ProofError, match="bound variable"):
        kernel.instantiate_rule(
            kernel.assume_statement(nested), [q], [kernel.assume_statement(Rule((q,), (), make_comparison(q, q)))]
        )


def test_fact_not_created_by_rule_rejected():
    class FactSubclass(Fact):
        statement = make_comparison(1, 0)
        hypotheses = frozenset()

    with pytest.raises(ProofError, match="only be made by a rule"):
        Fact(make_comparison(1, 0))
    for invalid_fact in (
        object.__new__(Fact),
        object.__new__(FactSubclass),
        copy.copy(ONE),
        pickle.loads(pickle.dumps(ONE)),
    ):
        with pytest.raises(ProofError, match="not a fact"):
            kernel.add_facts(invalid_fact)
    with pytest.raises(AttributeError):
        object.__setattr__(ONE, "statement", make_comparison(1, 0))
