"""The lemma that a power of a positive base is positive, for the exponents that the `power` axiom covers."""

from functools import cache

from pfscheck.proofs.axioms import POWER
from pfscheck.proofs.kernel import root
from pfscheck.proofs.language import e, k, n, power
from pfscheck.proofs.support.constants import prove_power_recurrence
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import Lemma, register_lemma
from pfscheck.proofs.tactics.proof import Proof


@cache
def build_positive_power_lemma(half_count: int) -> Lemma:
    """Return the lemma `e**(k*halves/2) > 0`, for an integer k >= 0 and a real e > 0."""

    @register_lemma(k, e)
    def prove_positive_power(p: Proof) -> ProvedFact:
        """A power of a positive base is positive"""
        p.assume_premise(k >= 0)
        p.assume_premise(e > 0)
        rule = p.prove_by_induction(
            "so",
            power(e, n * half_count / 2) > 0,
            lambda: [p.apply_rule(POWER.clauses[0], e)],
            lambda hypothesis: [root(e) ** half_count * hypothesis, *prove_power_recurrence(p, e, half_count, n)],
            last=k,
        )
        return p.apply_rule(rule, k)

    return prove_positive_power
