"""The final check of a proof: it must conclude the claim's statement, and depend on no undeclared hypothesis."""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import S

from pfscheck.algorithms.rules import UpdateRule
from pfscheck.claims import Claim, Clause
from pfscheck.claims.parser import get_step_expression
from pfscheck.proofs.axioms import AXIOMS
from pfscheck.proofs.definitions import (
    ASSUMPTIONS, CONSTANT_GRADIENT, DEFINITIONS, POSITIVE_STEPS, SUMMANDS, define_running_sum,
)  # fmt: skip
from pfscheck.proofs.kernel import Assertion, Compare, Fact, ProofError, get_content
from pfscheck.proofs.meaning import (
    Requirement,
    generate_requirements,
    build_hypotheses,
    translate_relation,
    build_step_definition,
)
from pfscheck.proofs.printing import format_statement

CONTRADICTION = Compare(S.Zero, "<", S.Zero)


@dataclass(frozen=True)
class ProofDependencies:
    """The axioms, definitions and assumptions that an accepted proof uses, besides the claim's hypotheses."""

    axioms: frozenset[str]
    definitions: frozenset[str]
    assumptions: frozenset[int]


def list_requirements(clause: Clause, rule: UpdateRule) -> list[Requirement]:
    """Return the requirements for `rule` to give positive step sizes and for `clause` to have defined sides."""
    step_requirements = generate_requirements(get_step_expression(rule), in_every_round=True)
    return [*step_requirements, ((POSITIVE_STEPS,),), *generate_requirements(clause.conclusion)]


def check_definedness(facts: Sequence[Fact], claim: Claim, clause: Clause, rule: UpdateRule) -> list[ProofDependencies]:
    """Check that `facts` prove the definedness requirements of `clause` of `claim` under `rule`.

    The kernel treats 1/0 as an unspecified number, so a user's claim needs these facts too. Return the dependencies of
    each fact, or raise `ProofError`.
    """
    proved = {get_content(fact)[0] for fact in facts}
    for alternatives in list_requirements(clause, rule):
        if not any(proved.issuperset(alternative) for alternative in alternatives):
            raise ProofError(f"it has not been shown that {' and '.join(map(format_statement, alternatives[0]))}")
    return [_collect_dependencies(get_content(fact)[1], claim, clause, rule) for fact in facts]


def check_conclusion(
    fact: Fact, claim: Claim, clause: Clause, rule: UpdateRule, *, vacuous: bool = False
) -> ProofDependencies:
    """Check that `fact` proves `clause` of `claim` under `rule`, and return its dependencies.

    If `vacuous`, `fact` must prove a contradiction instead. Raise `ProofError` if the check fails.
    """
    conclusion, hypotheses = get_content(fact)
    if conclusion != (CONTRADICTION if vacuous else translate_relation(clause.conclusion)):
        raise ProofError(f"the proof ends in {format_statement(conclusion)}, which is not the claim")
    return _collect_dependencies(hypotheses, claim, clause, rule)


def _collect_dependencies(
    hypotheses: frozenset[Assertion], claim: Claim, clause: Clause, rule: UpdateRule
) -> ProofDependencies:
    axioms = {axiom.name: axiom.clauses for axiom in AXIOMS}
    definitions = DEFINITIONS | {"step size": (POSITIVE_STEPS,) if claim.any_step else build_step_definition(rule)}
    other_sums = (total for total in list(SUMMANDS) if total.name not in DEFINITIONS)
    definitions["sum"] = tuple(assertion for total in other_sums for assertion in define_running_sum(total))
    if claim.constant_gradient:
        definitions["constant-gradient family"] = CONSTANT_GRADIENT
    assumptions = {number: ASSUMPTIONS[number] for number in claim.assumptions}

    allowed: set[Assertion] = set(build_hypotheses(clause))
    allowed.update(*axioms.values(), *definitions.values(), *assumptions.values())
    undeclared = sorted(map(format_statement, hypotheses - allowed))
    if undeclared:
        raise ProofError(f"the proof rests on what the claim does not declare: {'; '.join(undeclared)}")
    return ProofDependencies(
        frozenset(name for name, assertions in axioms.items() if hypotheses.intersection(assertions)),
        frozenset(name for name, assertions in definitions.items() if hypotheses.intersection(assertions)),
        frozenset(number for number, assertions in assumptions.items() if hypotheses.intersection(assertions)),
    )
