"""A proof in progress: named steps, case splits and inductions, over scopes of proved facts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sympy import S

from pfscheck.proofs import kernel
from pfscheck.proofs.axioms import AXIOMS, X_IS_BOUNDED
from pfscheck.proofs.checker import CONTRADICTION
from pfscheck.proofs.definitions import ASSUMPTIONS, DEFINITIONS
from pfscheck.proofs.kernel import Assertion, Compare, Fact, ProofError, Rule, Term
from pfscheck.proofs.language import T, c, eps0, eta, n, r, to_assertion, to_term
from pfscheck.proofs.printing import format_statement, format_term
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.identity import Identity
from pfscheck.proofs.tactics.signs import SignTable, restate_fact

# The lemma that proves the sign of each symbol or function. The modules of `support` register the entries.
SIGN_LEMMAS: dict[Term, Callable[..., ProvedFact]] = {}
_SOURCE_NAMES = {clause: f"axiom {axiom.name}" for axiom in AXIOMS for clause in axiom.clauses}
_SOURCE_NAMES |= {clause: f"Assumption {number}" for number, clauses in ASSUMPTIONS.items() for clause in clauses}


def _build_default_signs() -> SignTable:
    """Return the signs that every proof may use implicitly. The checker rejects any that the claim does not declare."""
    groups = (*ASSUMPTIONS.values(), DEFINITIONS["horizon"], DEFINITIONS["shrinkage"])
    signs = SignTable(lambda _: None)
    clauses = [to_assertion(parameter > 0) for parameter in (r, eta, c, eps0)]
    clauses += [clause for group in groups for clause in group]
    for clause in clauses:
        if isinstance(clause, Compare):
            signs.store_fact(kernel.assume_statement(clause))
    return signs


_DEFAULT_SIGNS = _build_default_signs()


class StepRejectedError(ProofError):
    """A `ProofError` whose message names the rejected step."""


@dataclass(frozen=True)
class Step:
    """A printed step of a proof.

    `sources` are the cited lemmas and axiom names. `weights` are the multipliers and earlier statements whose weighted
    sum is `statement`, if recorded.
    """

    depth: int
    name: str
    statement: Assertion
    sources: tuple[Any, ...] = ()
    weights: tuple[tuple[Term, Assertion], ...] = ()


class Proof:
    """The state of one proof.

    In the proof of a claim, `goal` is its conclusion and `schedule` lists the equalities among its hypotheses.
    """

    goal: Compare

    def __init__(self) -> None:
        self.steps: list[Step] = []
        # Ordered sets: all cited lemmas, and the lemmas and axioms used since the last recorded step.
        self.cited: dict[Any, None] = {}
        self.sources: dict[Any, None] = {}
        self.premises: list[Assertion] = []
        self.schedule: list[ProvedFact] = []
        self.signs = SignTable(self._apply_sign_lemma, _DEFAULT_SIGNS)
        self._scopes: list[dict[Assertion, Fact]] = [{}]
        self._first_case: tuple[Compare, dict[Assertion, Fact]] | None = None

    def _apply_sign_lemma(self, term: Term) -> Fact | None:
        lemma = SIGN_LEMMAS.get(term.func if term.args else term)
        sources = dict(self.sources)
        try:
            return None if lemma is None else lemma(self, *term.args).fact
        except ProofError:
            return None
        finally:
            self.sources = sources

    def store_fact(
        self, fact: Fact, name: str | None = None, weights: tuple[tuple[Term, Assertion], ...] = ()
    ) -> ProvedFact:
        """Store and return `fact`. If `name` is given, also record it as a step with `weights`."""
        if isinstance(fact.statement, Compare):
            self.signs.store_fact(fact)
        self._scopes[-1][fact.statement] = fact
        if name is not None:
            self.steps.append(Step(len(self._scopes) - 1, name, fact.statement, tuple(self.sources), weights))
            self.sources = {}
        return ProvedFact(fact)

    def ensure_step(self, proved: ProvedFact, name: str) -> ProvedFact:
        """Record and return `proved` as the step `name`, unless an earlier step in scope has its statement."""
        depth = len(self._scopes) - 1
        for step in reversed(self.steps):
            depth = min(depth, step.depth)
            if step.depth == depth and step.statement == proved.fact.statement:
                self.sources = {}
                return proved
        return self.record_step(name, proved)

    def find_fact(self, assertion: Assertion) -> ProvedFact | None:
        """Return the stored fact whose statement is exactly `assertion`, or None."""
        return next((ProvedFact(scope[assertion]) for scope in self._scopes if assertion in scope), None)

    @contextmanager
    def hide_steps(self) -> Iterator[None]:
        """Keep the facts that the `with` block proves, but discard its steps."""
        count = len(self.steps)
        yield
        del self.steps[count:]

    @contextmanager
    def _label_errors(self, name: str, goal: Assertion) -> Iterator[None]:
        try:
            yield
        except StepRejectedError:
            raise
        except ProofError as error:
            residual = "" if error.residual is None else f"; the residual is {format_term(error.residual)}"
            raise StepRejectedError(f'step "{name}", {format_statement(goal)}: {error.reason}{residual}') from None

    def assume_premise(self, relation: Any) -> ProvedFact:
        """Add `relation` to the premises of the lemma, and return it as a fact."""
        self.premises.append(to_assertion(relation))
        return self.store_fact(kernel.assume_statement(self.premises[-1]), "suppose")

    def _build_weighted_product(self, multiplier: Term, facts: tuple[Fact, ...]) -> Fact:
        product = facts[0] if len(facts) == 1 else kernel.multiply_facts(*facts)
        multiplier = to_term(multiplier)
        if product.statement.op == "==":
            return kernel.scale_equality(product, multiplier)
        kernel.infer_sort(multiplier)
        if (sign := self.signs.prove_sign(multiplier)) is None:
            raise ProofError(f"the multiplier {format_term(multiplier)} may be negative")
        return kernel.multiply_facts(sign, product)

    def _derive_comparison(self, goal: Compare, evidence: Sequence[Evidence]) -> Fact:
        if not evidence:
            accepted_operators = {"<": ("<",), "<=": ("<", "<=", "=="), "==": ("==",)}[goal.op]
            for fact in self.signs.find_facts(goal.gap):
                if fact.statement.op in accepted_operators:
                    return restate_fact(fact, goal)
            sign = None if goal.op == "==" else self.signs.prove_sign(goal.gap)
            if sign and sign.statement.op in accepted_operators:
                return restate_fact(sign, goal)
        equalities = [item for item in evidence if isinstance(item, ProvedFact) and item.fact.statement.op == "=="]
        terms = [
            self._build_weighted_product(*term) for item in evidence if item not in equalities for term in item.terms
        ]
        identity = Identity(goal, kernel.add_facts(*terms), self.signs)
        return identity.prove_goal([equality.fact for equality in equalities])

    def prove_step(self, name: str | None, relation: Any, *evidence: Evidence) -> ProvedFact:
        """Prove and return `relation`, as the step `name`, or as no step if `name` is None.

        Its gap must be the sum of `evidence` and of terms that sign inference proves nonnegative.
        """
        # sympy evaluates a comparison of two numbers, as when a script that refers to round i - 1 runs with i = 1.
        goal = Compare(S.Zero, "<=", S.Zero) if relation is S.true else to_assertion(relation)
        with self._label_errors(name or "bookkeeping", goal):
            return self.store_fact(self._derive_comparison(goal, evidence), name)

    def record_step(self, name: str | None, proved: ProvedFact) -> ProvedFact:
        """Record and return the cited fact `proved` as the step `name`."""
        return self.store_fact(proved.fact, name)

    def recall_fact(self, relation: Any) -> ProvedFact:
        """Prove and return `relation` from the stored facts and sign inference alone."""
        return self.prove_step(None, relation)

    def prove_goal(self, name: str, *evidence: Evidence) -> ProvedFact:
        """Prove and return `goal` from `evidence`, as the step `name`, rewriting with `schedule`."""
        return self.prove_step(name, self.goal, *evidence, *self.schedule)

    def prove_equality(
        self, name: str, equality: Compare, forward: Sequence[Evidence], backward: Sequence[Evidence]
    ) -> ProvedFact:
        """Prove and return `equality` as the step `name`, from evidence for `<=` (`forward`) and `>=` (`backward`)."""
        small, _, large = equality
        with self._label_errors(name, equality):
            forward_fact = self._derive_comparison(Compare(small, "<=", large), forward)
            backward_fact = self._derive_comparison(Compare(large, "<=", small), backward)
            return self.store_fact(kernel.apply_antisymmetry(forward_fact, backward_fact), name)

    def derive_contradiction(self, name: str, *evidence: Evidence) -> ProvedFact:
        """Prove and return `0 < 0` from `evidence`, as the step `name`."""
        return self.prove_step(name, CONTRADICTION, *evidence)

    def apply_rule(
        self, rule: Assertion | ProvedFact, *values: Any, per_round: Callable[[Term], Evidence] | None = None
    ) -> ProvedFact:
        """Return the axiom, definition or proved `rule` at `values`. Its premises must follow from stored facts.

        For a premise that is quantified over the rounds, `per_round` maps a round to the evidence.
        """
        fact = rule.fact if isinstance(rule, ProvedFact) else kernel.assume_statement(rule)
        if not isinstance(rule, ProvedFact) and rule in _SOURCE_NAMES:
            self.sources[_SOURCE_NAMES[rule]] = None
        if isinstance(fact.statement, Compare):
            return self.store_fact(fact)
        terms = [to_term(value) for value in values]
        binding = dict(zip(fact.statement.variables, terms, strict=True))
        premises = [
            self._prove_premise(kernel.substitute_symbols(premise, binding), per_round)
            for premise in fact.statement.premises
        ]
        return self.store_fact(kernel.instantiate_rule(fact, terms, premises))

    def _prove_premise(self, premise: Assertion, per_round: Callable[[Term], Evidence] | None) -> Fact:
        if isinstance(premise, Compare):
            with self._label_errors("a premise", premise):
                return self._derive_comparison(premise, ())
        if premise == X_IS_BOUNDED or per_round is None:
            return kernel.assume_statement(premise)
        return self.prove_for_all(
            premise, lambda: self.prove_step(None, premise.conclusion, 1 * per_round(*premise.variables))
        ).fact

    def prove_for_all(
        self, rule: Rule, prove_conclusion: Callable[[], ProvedFact], name: str | None = None
    ) -> ProvedFact:
        """Return `rule` as a fact, calling `prove_conclusion` under its premises. `name` labels the scope."""
        with self._open_scope(*rule.premises, name=name):
            inner = prove_conclusion()
        return self.store_fact(kernel.generalize_fact(inner.fact, rule.variables, rule.premises))

    def apply_hypothesis(self, round_index: Term) -> ProvedFact:
        """Return the first hypothesis that is quantified over the rounds, at `round_index`."""
        for premise in self.premises:
            if isinstance(premise, Rule):
                return self.apply_rule(premise, round_index)
        raise StepRejectedError("the proof needs a hypothesis about every round, and the claim has none")

    @contextmanager
    def _open_scope(self, *hypotheses: Assertion, name: str | None = None) -> Iterator[dict[Assertion, Fact]]:
        if name is not None:
            self.steps.append(Step(len(self._scopes) - 1, name, hypotheses[-1]))
        self.signs.push_scope()
        self._scopes.append({})
        for hypothesis in hypotheses:
            self.store_fact(kernel.assume_statement(hypothesis))
        try:
            yield self._scopes[-1]
        finally:
            self._scopes.pop()
            self.signs.pop_scope()

    @contextmanager
    def assume_case(self, relation: Any) -> Iterator[None]:
        """Assume `relation` in the `with` block. A block with `assume_other_case` must follow."""
        with self._open_scope(to_assertion(relation), name="case") as facts:
            yield
        self._first_case = to_assertion(relation), facts

    @contextmanager
    def assume_other_case(self) -> Iterator[None]:
        """Assume the negation of the preceding case, and then store the facts that both blocks proved."""
        assert self._first_case is not None
        condition, first = self._first_case
        with self._open_scope(kernel.negate_inequality(condition), name="case") as second:
            yield
        for claim in filter(second.__contains__, first):
            self.store_fact(kernel.merge_cases(condition, first[claim], second[claim]))

    def split_cases(
        self, condition: Compare, if_true: Callable[[], ProvedFact], if_false: Callable[[], ProvedFact]
    ) -> ProvedFact:
        """Return the statement that `if_true` proves under `condition` and `if_false` under its negation."""
        with self._open_scope(condition, name="case"):
            first = if_true()
        with self._open_scope(kernel.negate_inequality(condition), name="case"):
            second = if_false()
        return self.store_fact(kernel.merge_cases(condition, first.fact, second.fact))

    @contextmanager
    def prove_by_contradiction(self, name: str, relation: Any) -> Iterator[None]:
        """Prove `relation` as the step `name`. The `with` block assumes its negation and derives a contradiction."""
        goal = to_assertion(relation)
        with self._open_scope(kernel.negate_inequality(goal), name="suppose, for a contradiction") as facts:
            yield
        contradiction = facts[CONTRADICTION]
        goal_fact = kernel.conclude_goal(goal, contradiction, contradiction)
        self.store_fact(kernel.merge_cases(goal, kernel.assume_statement(goal), goal_fact), name)

    def prove_by_induction(
        self,
        name: str | None,
        claim: Any,
        base: Callable[[], Sequence[Evidence]],
        step: Callable[[ProvedFact], Sequence[Evidence]],
        first: Any = 0,
        last: Term = T,
    ) -> ProvedFact:
        """Return the rule that `claim` holds for every n from `first` to `last`, as the step `name`.

        `base` returns the evidence at `first`, and `step` maps the induction hypothesis to the evidence at n + 1. If
        `name` is None, the callbacks record their own steps.
        """
        claim = to_assertion(claim)
        first = to_term(first)
        with self._open_scope():
            base_fact = self.prove_step(
                name and f"base, n = {first}", kernel.substitute_symbols(claim, {n: first}), *base()
            )
        bounds = (Compare(first, "<=", n), Compare(n + S.One, "<=", last))
        with self._open_scope(*bounds, claim, name="induction hypothesis"):
            evidence = step(ProvedFact(kernel.assume_statement(claim)))
            step_fact = self.prove_step(name and "step", kernel.substitute_symbols(claim, {n: n + 1}), *evidence)
        with self._label_errors(name or "induction", claim):
            return self.store_fact(kernel.apply_induction(n, first, last, claim, base_fact.fact, step_fact.fact), name)
