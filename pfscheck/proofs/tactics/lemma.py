"""Lemmas, which are proved once and instantiated at any values, and the derivations of claims."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pfscheck.claims import Claim, Clause
from pfscheck.claims.claim import is_per_round
from pfscheck.proofs import kernel
from pfscheck.proofs.kernel import Compare, Fact, Term
from pfscheck.proofs.language import in_range, t
from pfscheck.proofs.meaning import build_hypotheses, translate_relation
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.proof import SIGN_LEMMAS, Proof

Script = Callable[[Proof], ProvedFact | tuple[ProvedFact, ...]]


@dataclass(frozen=True)
class CompletedProof:
    """The `proof` that a script built, and the `facts` that it returned."""

    proof: Proof
    facts: tuple[Fact, ...]


def start_proof(clause: Clause) -> Proof:
    """Return a proof with the goal and the hypotheses of `clause`, and no steps."""
    proof = Proof()
    proof.goal = translate_relation(clause.conclusion)
    for hypothesis in build_hypotheses(clause):
        proof.premises.append(hypothesis)
        assumption = proof.store_fact(kernel.assume_statement(hypothesis))
        if isinstance(hypothesis, Compare) and hypothesis.op == "==":
            proof.schedule.append(assumption)
    return proof


class Lemma:
    """A result that `script` proves for all values of `variables`. The script's docstring is its printed title."""

    def __init__(self, script: Script, variables: tuple[Term, ...]) -> None:
        self.script = script
        self.variables = variables
        self.title = (script.__doc__ or script.__name__).strip()

    def _start_proof(self) -> Proof:
        proof = Proof()
        if t in self.variables:
            for bound in in_range(t):
                proof.premises.append(bound)
                proof.store_fact(kernel.assume_statement(bound))
        return proof

    def _run_script(self, proof: Proof) -> CompletedProof:
        result = self.script(proof)
        conclusions = result if isinstance(result, tuple) else (result,)
        return CompletedProof(proof, tuple(conclusion.fact for conclusion in conclusions))

    @cached_property
    def completed_proof(self) -> CompletedProof:
        """The result of the script, which runs on first access."""
        return self._run_script(self._start_proof())

    @cached_property
    def _rules(self) -> list[ProvedFact]:
        proof = self.completed_proof.proof
        facts = self.completed_proof.facts
        return [ProvedFact(kernel.generalize_fact(fact, self.variables, proof.premises)) for fact in facts]

    def __call__(self, p: Proof, *values: Any, per_round: Callable[[Term], Evidence] | None = None) -> Any:
        """Return the conclusion at `values` in the proof `p`, or a tuple if there are several.

        `per_round` maps a round to the evidence for a premise that is quantified over the rounds.
        """
        instances = tuple(p.apply_rule(rule, *values, per_round=per_round) for rule in self._rules)
        p.cited[self] = None
        p.sources[self] = None
        return instances if len(instances) > 1 else instances[0]


class Derivation(Lemma):
    """The proof of clause `index` of `claim`. The claim supplies the goal and the hypotheses, never the script."""

    def __init__(self, script: Script, claim: Claim, index: int, variables: tuple[Term, ...]) -> None:
        self.claim = claim
        self.clause = claim.clauses[index]
        round_variables = (t,) if is_per_round(self.clause.conclusion, *self.clause.when) else ()
        super().__init__(script, round_variables + variables)

    def _start_proof(self) -> Proof:
        return start_proof(self.clause)

    def run_on_clause(self, clause: Clause) -> CompletedProof:
        """Return the result of running the script on `clause`."""
        return self.completed_proof if clause is self.clause else self._run_script(start_proof(clause))


DERIVATIONS: dict[tuple[str, int], Derivation] = {}
LEMMAS: list[Lemma] = []


def register_lemma(*variables: Term, sign_symbol: Term = None) -> Callable[[Script], Lemma]:
    """Return a decorator that registers a script as a lemma over `variables`, of which t is a round index.

    If `sign_symbol` is given, sign inference applies the lemma to that symbol.
    """

    def register_script(script: Script) -> Lemma:
        lemma = Lemma(script, variables)
        LEMMAS.append(lemma)
        if sign_symbol is not None:
            SIGN_LEMMAS[sign_symbol] = lemma
        return lemma

    return register_script


def register_derivation(
    claim: Claim, clause_index: int = 0, *, variables: tuple[Term, ...] = ()
) -> Callable[[Script], Derivation]:
    """Return a decorator that registers a script as the proof of clause `clause_index` of `claim`.

    Other proofs can instantiate the result at `variables`.
    """

    def register_script(script: Script) -> Derivation:
        DERIVATIONS[claim.id, clause_index] = Derivation(script, claim, clause_index, variables)
        return DERIVATIONS[claim.id, clause_index]

    return register_script
