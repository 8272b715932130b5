"""Coq accepts exactly the kernel's sound steps. Each test of a rejection includes a control that is accepted."""

import re
from dataclasses import replace

import pytest
from sympy import S

from pfscheck.claims import quantities
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.proofs import kernel
from pfscheck.proofs.axioms import AXIOMS
from pfscheck.proofs.coq.project import PROOFS_HEADER, ProvedClaim, create_user_project, read_library_module
from pfscheck.proofs.coq.records import ProofGraph
from pfscheck.proofs.definitions import ASSUMPTIONS, CONSTANT_GRADIENT, DEFINITIONS
from pfscheck.proofs.kernel import Compare, Rule, assume_statement
from pfscheck.proofs.language import T, e, h, k, n
from pfscheck.proofs.prove import check_claim

pytestmark = pytest.mark.slow

ZERO = kernel.derive_number_sign(S.Zero)
ONE = kernel.derive_number_sign(S.One)


def find_paragraph(module, start):
    return next(text for text in read_library_module(module).split("\n\n") if start in text)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("theorem_1_regret", "2 * R ^ 2 / eta", "R ^ 2 / eta"), ("corollary_2_cumulative", "long_enough", "True")],
)
def test_strengthened_statement_rejected(name, old, new, compile_source):
    """The original theorem comes first in the file, and Coq must fail only at the proof of the modified one."""
    theorem = f"{find_paragraph('Statements', f'Definition {name}_')}\n{find_paragraph('Theorems', f'Theorem {name} ')}"
    theorem = theorem.replace("PFS.Statements.", "")
    changed = theorem.replace(old, new)
    text = f"From PFS Require Import Model Statements Runs Proofs.\nModule Same.\n{theorem}\nEnd Same.\n{changed}"
    assert f"line {len(text.splitlines())}," in compile_source(text).stderr


def test_proof_of_original_claim_rejected_for_modified_claim(compile_source):
    claim = CATALOG["lemma-1"].claim
    (clause,) = claim.clauses
    ((checked, *_),) = check_claim(claim)

    def get_compiler_errors(clause=clause, **changes):
        changed = replace(claim, clauses=(clause,), **{"algorithms": ("ogd",)} | changes)
        result = compile_source(create_user_project([ProvedClaim("changed", changed, [[checked]])]).modules["Proofs"])
        return " ".join(result.stderr.split())

    assert get_compiler_errors() == ""
    assert "conclusion is not the claim" in get_compiler_errors(
        replace(clause, conclusion=clause.conclusion.subs(quantities.delta_t, 2 * quantities.delta_t))
    )
    assert "undeclared hypothesis" in get_compiler_errors(assumptions=(2, 3, 4))


def make_inequality(lhs, rhs):
    return Compare(S(lhs), "<=", S(rhs))


def make_unsound_facts():
    """Return unsound facts, keyed by the prefix of the reason for which Coq rejects each."""
    nonnegative = assume_statement(make_inequality(0, e))
    square = kernel.derive_square_sign(e)
    integer_rule = assume_statement(Rule((n,), (), make_inequality(n, n * n)))
    bounded = Rule((h,), (), make_inequality(h, e))
    invariant = make_inequality(n, 0)
    return {
        "number: the value is negative": kernel.derive_number_sign(S(-1)),
        "times: the premise is not an equality": kernel.scale_equality(nonnegative, S(-1)),
        "conclude: the identity does not hold": kernel.conclude_goal(make_inequality(0, e * e - 1), square, ONE),
        "conclude: the scale may be zero": kernel.conclude_goal(make_inequality(1, 0), ZERO, ZERO),
        "conclude: the evidence has another sign": kernel.conclude_goal(Compare(S.Zero, "<", e * e), square, ONE),
        "antisymmetry: the second": kernel.apply_antisymmetry(nonnegative, nonnegative),
        "inverse: the divisor may be zero": kernel.derive_inverse(nonnegative),
        "root: the degree": kernel.derive_root(nonnegative, 0)[1],
        "cases: the conclusions differ": kernel.merge_cases(make_inequality(0, e), nonnegative, square),
        "cases: the condition": kernel.merge_cases(Compare(e, "==", S.Zero), square, square),
        "generalise: a variable is not arbitrary": kernel.generalize_fact(nonnegative, [e], []),
        "instantiate: invalid substitution": kernel.instantiate_rule(integer_rule, [S.Half], []),
        "instantiate: invalid": kernel.instantiate_rule(
            assume_statement(Rule((e,), (bounded,), make_inequality(1, 0))), [h], []
        ),
        "instantiate: a premise": kernel.instantiate_rule(
            assume_statement(Rule((), (make_inequality(1, e),), make_inequality(1, h))), [], [nonnegative]
        ),
        "induction: the base": kernel.apply_induction(n, S.One, T, invariant, ZERO, assume_statement(invariant)),
        "induction: the step": kernel.apply_induction(
            n, S.Zero, T, invariant, assume_statement(make_inequality(0, 0)), assume_statement(invariant)
        ),
        "induction: the range": kernel.apply_induction(
            n, k / 2, T, invariant, assume_statement(make_inequality(k / 2, 0)), assume_statement(invariant)
        ),
    }


def evaluate_in_coq(compile_source, facts, expression):
    graph = ProofGraph()
    queries = [f"Compute ({expression.format(graph.add_proof(fact))})." for fact in facts]
    result = compile_source("\n".join([PROOFS_HEADER, *graph.render_definitions(), *queries]))
    assert result.returncode == 0, result.stderr
    return re.findall(r'= "(.*?)"', result.stdout)


def test_unsound_kernel_steps_rejected(compile_source, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(kernel, "_require_condition", lambda condition, reason: None)
        patch.setattr(kernel, "_require_arbitrary_variables", lambda variables, hypotheses: None)
        patch.setattr(kernel, "expand_term", lambda term: S.Zero)
        facts = make_unsound_facts()
    facts["derived"] = kernel.conclude_goal(make_inequality(2 * e, e * e + 1), kernel.derive_square_sign(e - 1), ONE)
    reasons = evaluate_in_coq(
        compile_source, facts.values(), 'match proj1_sig {} with Rejected reason => reason | _ => "derived" end'
    )
    assert [reason[: len(expected)] for reason, expected in zip(reasons, facts, strict=True)] == list(facts)


def test_all_allowed_clauses_proved_in_coq(compile_source):
    groups = [*(axiom.clauses for axiom in AXIOMS), *DEFINITIONS.values(), *ASSUMPTIONS.values(), CONSTANT_GRADIENT]
    clauses = [*(clause for group in groups for clause in group), make_inequality(2, T)]
    names = [*(f"assumption_{number}" for number in ASSUMPTIONS), "subgradient_at_w", "constant_gradient"]
    allowed_clauses = " ++ ".join(["base_clauses", *(f"Clauses.{name}" for name in names)])
    check_result = f'if check_proof ({allowed_clauses}) p {{0}} then "no" else "yes"'
    query = f'match proj1_sig {{0}} with Derived _ p => {check_result} | _ => "" end'
    assert evaluate_in_coq(compile_source, map(assume_statement, clauses), query) == ["yes"] * (len(clauses) - 1) + [
        "no"
    ]
