"""The prover's strategies in order: a weighted sum, a sum over the rounds, squaring, case splits and induction."""

from collections.abc import Iterable
from functools import partial

from sympy import Integer


from pfscheck.proofs.automatic.columns import SearchOptions
from pfscheck.proofs.automatic.conditions import defer_assumption
from pfscheck.proofs.automatic.context import SEARCHES, SIDE_SEARCH, Context, prove_by_antisymmetry
from pfscheck.proofs.automatic.context_builder import MAX_SPLIT_DEPTH, RUNNING_QUANTITIES, ContextBuilder
from pfscheck.proofs.automatic.functions import defer_maximum_value
from pfscheck.proofs.automatic.lazy import LazyFact, at_most, defer_fact
from pfscheck.proofs.automatic.library import from_round_to_round
from pfscheck.proofs.automatic.polynomials import list_variables
from pfscheck.proofs.automatic.strategies import prove_by_squaring, prove_from_contradiction
from pfscheck.proofs.automatic.summation import Summation
from pfscheck.proofs.checker import CONTRADICTION
from pfscheck.proofs.definitions import POSITIVE_STEPS
from pfscheck.proofs.kernel import (
    Assertion, Compare, Term, expand_term, find_free_symbols, maximum, negate_inequality, substitute_symbols,
)  # fmt: skip
from pfscheck.proofs.language import T, G_g, dist, g, k, loss, n, rho, step_size, t, x
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.proof import Proof


class Prover(ContextBuilder):
    """A search for proofs in the contexts of one claim."""

    def _prove_by_summation(
        self, context: Context, name: str, goal: Compare, search: SearchOptions, last: Term
    ) -> LazyFact | None:
        # x_t depends only on the rounds before t. A summand such as 1/sqrt(t) has a tighter bound from round 2 on.
        spans = [(0, last)]
        if last == t and goal.gap.has(x(t)) and not goal.gap.has(x(t + 1)):
            spans.insert(0, (0, last - 1))
        if self._has_round_number_summand:
            spans.append((1, last))
        for offset, end in spans:
            enter_round = partial(self._build_round_context, i=k, last=end, topic=self.topic)
            summation = Summation(context, self.topic, goal, Integer(offset), end, enter_round)
            if result := summation.prove_goal(name, search):
                return result
        return None

    def prove_in_context(
        self,
        context: Context,
        name: str,
        goal: Compare,
        search: SearchOptions,
        last_round: Term,
        split_limit: int = MAX_SPLIT_DEPTH,
    ) -> LazyFact | None:
        """Return a proof of `goal` in `context` as the step `name`, or None if `search` finds none.

        `last_round` is the upper limit of the sums that may be decomposed, or None. `split_limit` is the number of
        nested case splits that remain.
        """
        if goal.op == "==":
            options = {"search": search, "last_round": last_round, "split_limit": split_limit}
            return prove_by_antisymmetry(name, goal, partial(self.prove_in_context, context, **options))
        return (
            context.prove_by_weighted_sum(name, goal, search)
            or (last_round is not None and self._prove_by_summation(context, name, goal, search, last_round))
            or prove_by_squaring(context, name, goal, search)
            or (split_limit and self._prove_by_cases(context, name, goal, search, last_round, split_limit))
            or None
        )

    def _select_maximum(self, context: Context, goal: Compare, split_limit: int) -> Term | None:
        """Return the undecided maximum in `context` that is the best case split for `goal`, or None."""
        maxima = [atom for atom in context.atoms if atom.func == maximum]
        maxima = [
            atom for atom in maxima if not any(context.has_fact(defer_maximum_value(atom, i).statement) for i in (0, 1))
        ]
        in_goal = {context.get_variable(index).base for index in list_variables(context.to_polynomial(goal.gap))}
        in_statement = [
            atom
            for atom in maxima
            if any(term.has(atom) or term.has(expand_term(atom)) for term in (*in_goal, *self._terms))
        ]
        in_step_size = [atom for atom in maxima if atom.has(T, t) and not atom.has(g) and self.topic.has(loss)]
        from_lemma_2 = [
            atom for atom in maxima if split_limit == MAX_SPLIT_DEPTH and goal.gap.has(dist) and self.topic.has(g)
        ]
        ranked = sorted(in_statement, key=lambda atom: not goal.gap.has(atom)) + in_step_size + from_lemma_2[::-1]
        return ranked[0] if ranked else None

    def _prove_by_cases(
        self, context: Context, name: str, goal: Compare, search: SearchOptions, last_round: Term, split_limit: int
    ) -> LazyFact | None:
        atom = self._select_maximum(context, goal, split_limit)
        if atom is None:
            return None
        condition = at_most(*atom.args)
        proofs = []
        for case, index in ((condition, 1), (negate_inequality(condition), 0)):
            branch = context.copy_scope()
            branch.add_facts([defer_assumption(case, "this case"), defer_maximum_value(atom, index, is_proved=True)])
            result = self.prove_in_context(branch, name, goal, search, last_round, split_limit - 1)
            if result is None:
                refutation = branch.prove_by_weighted_sum("", negate_inequality(case), SEARCHES[0])
                result = prove_from_contradiction(refutation, case, goal)
            if result is None:
                return None
            proofs.append(result)

        def merge_branches(p: Proof) -> ProvedFact:
            branches = [partial(proof.prove_with_steps, p) for proof in proofs]
            return p.record_step("in both cases", p.split_cases(condition, *branches))

        return LazyFact(name, goal, merge_branches)

    def _prove_by_induction(self, name: str, goal: Compare, search: SearchOptions) -> LazyFact | None:
        """Return a proof of `goal` by induction on t, or None. The invariant replaces g_t by its bound in dist_t."""
        small, large = (side.xreplace({g(x(t)): G_g * dist(x(t)) - rho}) for side in (goal.small, goal.large))
        claim = substitute_symbols(Compare(small, goal.op, large), {t: n})
        run = self.run_context
        first_context = self._build_round_context(run, Integer(1), T, self.topic)
        base = self.prove_in_context(
            first_context, "in round 1", substitute_symbols(claim, {n: Integer(1)}), search, None
        )
        if base is None:
            return None
        step_context = self._build_round_context(run, n, T, self.topic, [defer_fact("a round", n + 1 <= T)])
        step_context = self._build_round_context(step_context, n + 1, T, self.topic)
        step_context.add_facts(
            [*from_round_to_round(self.topic, n, n + 1), defer_assumption(claim, "the induction hypothesis")]
        )
        next_claim = substitute_symbols(claim, {n: n + 1})
        inductive_step = self.prove_in_context(step_context, "in round n + 1", next_claim, search, None)
        if inductive_step is None:
            return None
        context = self.goal_context.copy_scope()
        at_t = LazyFact("by induction", substitute_symbols(claim, {n: t}))
        context.add_fact(at_t)
        final_step = context.prove_by_weighted_sum(name, goal, SEARCHES[0])

        def prove_invariant(p: Proof) -> ProvedFact:
            rule = p.prove_by_induction(
                None,
                claim,
                lambda: [1 * base.prove_with_steps(p)],
                lambda _: [1 * inductive_step.prove_with_steps(p)],
                first=1,
            )
            result = p.ensure_step(p.apply_rule(rule, t), at_t.name)
            return result if at_t.statement == goal or final_step is None else final_step.prove_with_steps(p)

        return LazyFact(name, goal, prove_invariant) if final_step or at_t.statement == goal else None

    def prove_goal(self, goal: Compare, searches: Iterable[SearchOptions], name: str = "the claim") -> LazyFact | None:
        """Return a proof of `goal` as the step `name`, from the first of `searches` that succeeds, or None."""
        context = self.goal_context
        last_round = next((last for last in (t, T) if self._has_sum_up_to(last)), None)
        may_use_induction = t in find_free_symbols(goal) and self.topic.has(dist, g, *RUNNING_QUANTITIES, step_size)
        for search in searches:
            result = self.prove_in_context(context.copy_scope(), name, goal, search, last_round)
            if result is None and may_use_induction:
                result = self._prove_by_induction(name, goal, search)
            if result is not None:
                return result
        return None

    def prove_requirement(self, goal: Assertion) -> LazyFact | None:
        """Return a proof of the definedness condition `goal`, or None."""
        if goal == POSITIVE_STEPS:
            return self.positivity_proof
        if isinstance(goal, Compare):
            return self.goal_context.prove_side_condition(goal) or self.prove_goal(goal, [SIDE_SEARCH], "")
        proof = self._prove_quantified(goal, self._step_free_context.copy_scope())
        return proof or self._prove_quantified(goal, self._build_round_context(self.run_context, k, T, self.topic))

    def prove_conflict(self) -> LazyFact | None:
        """Return a proof that the conditions are contradictory, by refuting one of them, or None."""
        conditions = [
            *self._run_conditions,
            *self._round_conditions,
            *self._instantiate_conditions(Integer(1)),
            *self._instantiate_conditions(T),
        ]
        for condition in conditions:
            small, op, large = condition.statement
            inequalities = (at_most(small, large), at_most(large, small)) if op == "==" else (condition.statement,)
            for inequality in inequalities:
                if refutation := self.prove_goal(negate_inequality(inequality), SEARCHES[:1], "but"):
                    return prove_from_contradiction(refutation, inequality, CONTRADICTION, condition)
        return None
