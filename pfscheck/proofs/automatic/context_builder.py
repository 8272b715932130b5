"""Construction of the contexts of a claim: the facts of the whole run, and those of one round."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from sympy import Function, Integer

from pfscheck.algorithms.rules import UpdateRule
from pfscheck.proofs import kernel
from pfscheck.proofs.automatic.algebra import POSITIVE_SYMBOLS
from pfscheck.proofs.automatic.columns import SearchOptions
from pfscheck.proofs.automatic.conditions import (
    add_conditions, defer_assumption, instantiate_in_round, substitute_equalities,
)  # fmt: skip
from pfscheck.proofs.automatic.context import QUICK_SEARCH, SEARCHES, SIDE_SEARCH, Budget, Context
from pfscheck.proofs.automatic.lazy import LazyFact, at_most, defer_fact
from pfscheck.proofs.automatic.library import (
    Topic, about_constants, about_constraint, about_decay, about_gradients, about_position, about_sums, about_update,
    at_the_start, from_below, from_round_to_round, step_formula_at,
)  # fmt: skip
from pfscheck.proofs.automatic.polynomials import list_variables
from pfscheck.proofs.automatic.strategies import generalize_proof
from pfscheck.proofs.automatic.terms import collect_symbols, get_conclusion, has_division_by_round, occurs_as_number
from pfscheck.proofs.definitions import NONINCREASING_STEPS, POSITIVE_STEPS, SUMMANDS, grad
from pfscheck.proofs.derivations.lemma_5 import prove_step_length_bound
from pfscheck.proofs.kernel import (
    Assertion,
    Compare,
    Rule,
    Term,
    find_free_symbols,
    inv,
    radical,
    root,
    substitute_symbols,
)
from pfscheck.proofs.language import (
    B, G, P, T, W, G_f, delta, dist, for_all, g, gamma, in_range, k, log, loss, norm, power, rho, max_gradient_norm,
    step_size, t, x, xi,
)  # fmt: skip
from pfscheck.proofs.support.sums import (
    GRADIENT_NORM_SUM, HARMONIC_SUM, build_nonnegative_sum_lemma, build_nonnegative_summand_rule,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.proof import Proof

# Nested case splits. Each doubles the number of searches.
MAX_SPLIT_DEPTH = 3
RUNNING_QUANTITIES = (G, P, W, B, loss, max_gradient_norm)


class ContextBuilder(ABC):
    """The contexts for proving `goals` from `hypotheses` under `rule`, with a shared budget of `work` units.

    The caller may set `lemmas` to earlier claims that the proofs can cite.
    """

    def __init__(
        self, hypotheses: Iterable[Assertion], goals: Iterable[Assertion], rule: UpdateRule, work: int
    ) -> None:
        self.hypotheses = tuple(hypotheses)
        self.budget = Budget(work)
        self._terms = [get_conclusion(assertion).gap for assertion in (*self.hypotheses, *goals)]
        self._terms += [side for assertion in goals for side in get_conclusion(assertion)[::2]]
        formula = step_formula_at(rule, t).statement.large
        self.topic = Topic(
            rule,
            collect_symbols([*self._terms, formula]),
            any(occurs_as_number(t, assertion.gap) for assertion in goals if isinstance(assertion, Compare)),
        )
        if self.topic.has(dist, g) and any(term.has(G(T), G(t)) for term in self._terms):
            self.topic = replace(self.topic, mentions=self.topic.mentions | {GRADIENT_NORM_SUM})
        summands = [SUMMANDS[total] for total in SUMMANDS if self.topic.has(total)]
        self._has_round_number_summand = any(occurs_as_number(t, term) for term in (formula, *summands))
        if self.topic.has(log) and any(has_division_by_round(term) for term in (formula, *summands)):
            self.topic = replace(self.topic, mentions=self.topic.mentions | {HARMONIC_SUM})
        sides = [get_conclusion(hypothesis).gap for hypothesis in self.hypotheses]
        sides += [get_conclusion(goal).large for goal in goals]
        sides += [SUMMANDS[atom.func] for side in sides for atom in side.atoms(Function) if atom.func in SUMMANDS]
        self._needs_lemma_2 = any(side.has(g(x(t)), g(x(k))) for side in sides)
        self.is_per_round = in_range(t)[0] in self.hypotheses
        self._run_conditions: list[LazyFact] = []
        self._round_conditions: list[LazyFact] = []
        for hypothesis in self.hypotheses:
            if isinstance(hypothesis, Compare) and hypothesis not in in_range(t):
                conditions = self._round_conditions if t in find_free_symbols(hypothesis) else self._run_conditions
                conditions.append(defer_assumption(hypothesis, is_given=True))
        self.lemmas: list[LazyFact] = []

    def _instantiate_conditions(self, i: Term) -> list[LazyFact]:
        def apply_condition(rule: Rule, p: Proof) -> ProvedFact:
            return p.apply_rule(ProvedFact(kernel.assume_statement(rule)), i)

        rules = [assertion for assertion in self.hypotheses if isinstance(assertion, Rule)]
        return [
            LazyFact(
                "given", substitute_symbols(rule.conclusion, {k: i}), partial(apply_condition, rule), is_given=True
            )
            for rule in rules
        ]

    def _build_base_context(self, step_rounds: Iterable[Term]) -> Context:
        """Return a context with the constants and run conditions, substituting the step formula in `step_rounds`."""
        context = Context(self.budget)
        for fact in (*at_the_start(), *(step_formula_at(self.topic.rule, i) for i in step_rounds)):
            context.add_substitution(fact)
        replaced = substitute_equalities(context, self._run_conditions)
        # A substituted formula may divide by a term that a polynomial condition makes positive, so those come first.
        nonpolynomial = (inv, root, radical, *context.substitutions)
        add_conditions(context, [fact for fact in self._run_conditions if not fact.statement.gap.has(*nonpolynomial)])
        context.add_facts(about_constants(self.topic))
        for symbol in replaced:
            if symbol in POSITIVE_SYMBOLS:
                context.add_fact(defer_fact("it is positive", at_most(0, symbol, "<")))
            elif symbol in (rho, gamma):
                context.add_fact(defer_fact("its sign", at_most(0, symbol)))
        for i in step_rounds:
            context.add_facts(about_gradients(self.topic, i))
        add_conditions(context, self._run_conditions)
        return context

    @cached_property
    def _step_free_context(self) -> Context:
        """The context of round k, without the facts that assume positive step sizes."""
        context = self._build_base_context([])
        context.add_facts([defer_fact("a round", bound) for bound in in_range(k)])
        context.add_facts(about_gradients(self.topic, k))
        add_conditions(context, self._instantiate_conditions(k))
        return context

    def _prove_quantified(
        self, rule: Rule, context: Context, goal: Compare | None = None, tactic: Any = None
    ) -> LazyFact | None:
        """Return a proof of `rule`, or None. If given, `tactic` derives its conclusion from a proof of `goal`."""
        inner = self.prove_in_context(context, "", goal or rule.conclusion, SIDE_SEARCH, None, MAX_SPLIT_DEPTH)
        if inner is None:
            return None
        if tactic is None:
            return generalize_proof(rule, inner)
        return LazyFact("", rule, lambda p: p.prove_for_all(rule, lambda: tactic(p, inner)))

    @cached_property
    def positivity_proof(self) -> LazyFact | None:
        """The proof that every step size is positive, or None."""
        formula = step_formula_at(self.topic.rule, k)

        def prove_from_formula(p: Proof, inner: LazyFact) -> ProvedFact:
            evidence = inner.prove_without_steps(p) - formula.prove_without_steps(p)
            return p.prove_step(None, POSITIVE_STEPS.conclusion, evidence)

        goal = at_most(0, formula.statement.large, "<")
        return self._prove_quantified(POSITIVE_STEPS, self._step_free_context.copy_scope(), goal, prove_from_formula)

    @cached_property
    def monotonicity_proof(self) -> LazyFact | None:
        """The proof that the step sizes are nonincreasing, or None."""
        current_formula, next_formula = (step_formula_at(self.topic.rule, i) for i in (k, k + 1))
        context = self._step_free_context.copy_scope()
        context.add_fact(defer_fact("a round", k + 1 <= T))
        context.add_facts(
            [*about_gradients(self.topic, k + 1), *from_round_to_round(self.topic, k, k + 1, steps=False)]
        )

        def prove_from_formula(p: Proof, inner: LazyFact) -> ProvedFact:
            evidence = inner.prove_without_steps(p) + next_formula.prove_without_steps(p)
            evidence -= current_formula.prove_without_steps(p)
            return p.prove_step(None, NONINCREASING_STEPS.conclusion, evidence)

        goal = at_most(next_formula.statement.large, current_formula.statement.large)
        return self._prove_quantified(NONINCREASING_STEPS, context, goal, prove_from_formula)

    def _build_round_context(
        self, outer: Context, i: Term, last: Term, topic: Topic, conditions: Iterable[LazyFact] = ()
    ) -> Context:
        """Return a copy of `outer` with `conditions` and the facts on `topic` for round `i`, where `i <= last`."""
        context = outer.copy_scope()
        conditions = [*conditions, *self._instantiate_conditions(i)]
        formula = step_formula_at(topic.rule, i)
        if not context.add_substitution(formula):
            conditions.append(formula)
        for condition in conditions:
            context.add_substitution(condition)
        context.add_facts([defer_fact("a round", at_most(1, i)), defer_fact("a round", at_most(i, last))])
        context.add_facts(about_gradients(topic, i))
        add_conditions(context, conditions)
        for earlier, later in dict.fromkeys([(Integer(1), i), (i, last), (i, T)]):
            if earlier != later:
                context.add_facts(from_round_to_round(topic, earlier, later))
        if topic.has(dist, g, delta, P, W):
            context.add_facts([*about_position(topic, i - 1), *about_position(topic, i), *about_update(topic, i)])
        elif topic.has(power) and topic.has(gamma, xi):
            context.add_facts([*about_decay(topic, i - 1), *about_decay(topic, i)])
        if topic.has(g):
            context.add_facts(about_constraint(i))
            if self._needs_lemma_2:
                context.add_fact(from_below(i))
        context.add_facts(fact for cited in self.lemmas for fact in instantiate_in_round(cited, i))
        return context

    @cached_property
    def run_context(self) -> Context:
        """The context of the whole run. Building it also completes `topic`."""
        topic = replace(self.topic, never_rises=self.monotonicity_proof is not None)
        self.topic = topic
        context = self._build_base_context([Integer(1), T])
        for i in (Integer(1), T):
            context.add_fact(defer_fact("the step size is positive", step_size(i) > 0))
        context.add_facts(from_round_to_round(topic, Integer(1), T))
        if topic.has(dist, g, delta, P, W):
            context.add_facts(about_position(topic, Integer(0)))
        if any(term.has(g(x(1))) for term in self._terms):
            context.add_facts(about_constraint(Integer(1)))
            if not context.has_fact(at_most(dist(x(1)), 0)):
                context.add_fact(from_below(Integer(1)))
        add_conditions(context, [fact for i in (Integer(1), T) for fact in self._instantiate_conditions(i)])
        context.add_facts(fact for fact in self.lemmas if isinstance(fact.statement, Compare))
        if topic.has(dist, g) or any(term.has(delta) for term in self._terms):
            self.topic = replace(topic, moves=tuple(self._generate_step_length_bounds(context)))
        for total in list(SUMMANDS):
            if topic.has(total) and total not in (*RUNNING_QUANTITIES, GRADIENT_NORM_SUM):
                self._add_sum_sign(context, total)
        if self._has_sum_up_to(T):
            context.add_facts(about_sums(topic, T))
        return context

    def _has_sum_up_to(self, last: Term) -> bool:
        return any(
            atom.func in SUMMANDS and atom.args[0] == last for term in self._terms for atom in term.atoms(Function)
        )

    def _add_sum_sign(self, context: Context, total: Any) -> None:
        rule = build_nonnegative_summand_rule(total)
        round_context = self._build_round_context(context, k, T, self.topic)
        inner = round_context.prove_by_weighted_sum("", rule.conclusion, QUICK_SEARCH)
        if inner is None:
            return
        summand_sign = generalize_proof(rule, inner)

        def prove_sum_sign(p: Proof) -> Any:
            return build_nonnegative_sum_lemma(total)(
                p, T, per_round=lambda j: p.apply_rule(summand_sign.prove_without_steps(p), j)
            )

        context.add_fact(defer_fact("no term is negative", total(T) >= 0, prove_sum_sign))
        for index in list_variables(context.to_polynomial(total(T))):
            context.refine_sign(index)

    def _generate_step_length_bounds(self, outer: Context) -> Iterator[LazyFact]:
        """Yield bounds on the length of every gradient step, from the first step size and from the rule's scale."""
        first_step = step_size(1) if self.topic.never_rises else None
        candidate_bounds = (
            [first_step * max_gradient_norm(T)] if first_step and self.topic.has(max_gradient_norm) else []
        )
        if first_step:
            length_rule = for_all([k], *in_range(k), step_size(k) * norm(grad(k)) <= first_step * G_f)
            yield LazyFact(
                "", length_rule, lambda p: p.prove_for_all(length_rule, lambda: prove_step_length_bound(p, k))
            )
        if self.topic.rule.is_fixed and not candidate_bounds:
            return
        gradient_topic = replace(self.topic, mentions=self.topic.mentions & {G, max_gradient_norm})
        context = self._build_round_context(outer, k, T, gradient_topic)
        for monomial, coefficient in list(context.to_polynomial(step_size(k)).items())[:1]:
            fixed = tuple(pair for pair in monomial if not context.get_variable(pair[0]).base.has(k))
            scale = context.from_polynomial({fixed: coefficient})
            if fixed != monomial:
                candidate_bounds += [scale] if first_step else [scale, scale * G_f]
        for bound in candidate_bounds:
            rule = for_all([k], *in_range(k), at_most(step_size(k) * norm(grad(k)), bound))
            if inner := self.prove_in_context(context, "", rule.conclusion, SEARCHES[0], None, 0):
                yield generalize_proof(rule, inner)

    @cached_property
    def goal_context(self) -> Context:
        """The context of the claim: that of round t for a per-round claim, and that of the run otherwise."""
        run = self.run_context
        if not self.is_per_round:
            return run
        context = self._build_round_context(run, t, T, self.topic, self._round_conditions)
        if self._has_sum_up_to(t):
            context.add_facts(about_sums(self.topic, t))
        return context

    @abstractmethod
    def prove_in_context(
        self, context: Context, name: str, goal: Compare, search: SearchOptions, last_round: Term, split_limit: int
    ) -> LazyFact | None:
        """Return a proof of `goal` in `context`, or None. Some facts of a context need a proof search themselves."""
