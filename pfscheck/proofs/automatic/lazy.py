"""Facts whose proofs are deferred until the search has selected them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pfscheck.proofs.kernel import Assertion, Compare
from pfscheck.proofs.language import to_assertion, to_term
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.proof import Proof


@dataclass(frozen=True, eq=False)
class LazyFact:
    """A `statement` whose proof is built only if another proof uses it.

    `name` labels its step, and `tactic` returns its evidence. A context accepts it only after proving `premises`, whose
    proofs become `dependencies` and run first. `is_given` marks a condition of the claim.
    """

    name: str
    statement: Any
    tactic: Callable[[Proof], Evidence | Sequence[Evidence]] = lambda p: ()
    premises: tuple[Assertion, ...] = ()
    dependencies: tuple[LazyFact, ...] = ()
    is_given: bool = False

    def prove_with_steps(self, p: Proof) -> ProvedFact:
        """Prove and return the statement in `p`, recording its steps."""
        for dependency in self.dependencies:
            dependency.prove_without_steps(p)
        evidence = self.tactic(p)
        if isinstance(evidence, ProvedFact) and evidence.fact.statement == self.statement:
            return p.store_fact(evidence.fact)
        if isinstance(evidence, Evidence):
            evidence = [1 * evidence]
        return p.prove_step(None, self.statement, *evidence)

    def prove_without_steps(self, p: Proof) -> ProvedFact:
        """Return the statement as a fact of `p`, proving it without recording steps if it is not stored."""
        with p.hide_steps():
            return p.find_fact(self.statement) or self.prove_with_steps(p)


def defer_fact(name: str, relation: Any, tactic: Callable[[Proof], Any] = lambda p: (), *premises: Any) -> LazyFact:
    """Return a `LazyFact` for `relation`, with the step `name`, the `tactic` and the relations `premises`."""
    return LazyFact(name, to_assertion(relation), tactic, tuple(map(to_assertion, premises)))


def at_most(small: Any, large: Any, op: Literal["<", "<="] = "<=") -> Compare:
    """Return the comparison `small op large`. Unlike sympy's operators, this never evaluates to a Boolean."""
    return Compare(to_term(small), op, to_term(large))
