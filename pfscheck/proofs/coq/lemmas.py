"""Render one clause of a claim as a lemma about the model, with a script that derives it from the kernel's record."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sympy import S, Symbol

from pfscheck.algorithms.rules import CONSTANTS, PARAMETERS, UpdateRule, get_rule
from pfscheck.claims import Claim, Clause
from pfscheck.claims.claim import Relation, is_per_round
from pfscheck.claims.parser import get_step_expression
from pfscheck.proofs import language
from pfscheck.proofs.coq.formulas import PRODUCT_LEVEL, CoqFormula, FormulaRenderer, get_coq_name
from pfscheck.proofs.coq.records import ProofGraph
from pfscheck.proofs.definitions import DEFINITIONS, POSITIVE_STEPS, SUMMANDS, define_running_sum
from pfscheck.proofs.kernel import Assertion, Compare, Fact, Term, Vector, Whole
from pfscheck.proofs.language import k, step_size, t

_COQ_TYPES = {Symbol: "real", Whole: "nat", Vector: "vector d"}
_VALUATION_FUNCTIONS = {Symbol: "with_real", Whole: "with_integer", Vector: "with_vector"}
# The fields and definitions of the run, and the round indices. A lemma quantifies over every other symbol.
_BOUND_SYMBOL_NAMES = {*CONSTANTS, *PARAMETERS, "rho", "e_1", "t", "k"}


class Premise(NamedTuple):
    """A proposition's `text`, the Coq list of `clauses` that it implies, and the `tactic` that proves them from it."""

    text: str
    clauses: str
    tactic: str


class Conclusion(NamedTuple):
    """A `formula`, and the `tactic` that proves its text from its reified form."""

    formula: CoqFormula
    tactic: str


class FreeVariables(NamedTuple):
    """The `names` and `binders` of a lemma's variables, and the `valuation` that maps the kernel's symbols to them."""

    names: list[str]
    binders: str
    valuation: str


@dataclass(frozen=True)
class CoqLemma:
    """The `statement` of a lemma, and its complete `source` with the proof and auxiliary lemmas."""

    statement: str
    source: str


def _make_premise(formula: CoqFormula, tactic: str = "prove_premise") -> Premise:
    return Premise(formula.text, f"[{formula.reified}]", tactic)


def _make_group_premise(text: str, group_name: str) -> Premise:
    return Premise(text, f"Clauses.{group_name}", f"prove_premise_group {group_name}_holds")


def _quantify_over_rounds(renderer: FormulaRenderer, relation: Relation | Compare, variable: Term) -> CoqFormula:
    body = replace(renderer, round_variable=variable).render_comparison(relation)
    name = variable.name
    return CoqFormula(f"(forall {name}, round {name} -> {body.text})", f'(in_each_round "{name}" {body.reified})')


def _make_per_round_premise(renderer: FormulaRenderer, relation: Relation | Compare, variable: Term = k) -> Premise:
    return _make_premise(_quantify_over_rounds(renderer, relation, variable), "prove_premise_each_round")


def _make_rule_premises(renderer: FormulaRenderer, rule: UpdateRule) -> list[Premise]:
    positivity = [renderer.render_comparison(Compare(S.Zero, "<", Symbol(name))) for name in rule.parameters]
    step_equation = Compare(step_size(t), "==", get_step_expression(rule))
    return [*map(_make_premise, positivity), _make_per_round_premise(renderer, step_equation, t)]


def _make_clause_premises(
    renderer: FormulaRenderer, claim: Claim, clause: Clause, used_hypotheses: frozenset[Assertion]
) -> Iterator[Premise]:
    if claim.constant_gradient:
        renderer.symbols.update(dict.fromkeys([language.r, language.slope]))
        yield _make_group_premise("constant_gradient r slope", "constant_gradient")
    if used_hypotheses.intersection(DEFINITIONS["s_w"]):
        renderer.symbols.update(dict.fromkeys([language.w, language.s_w]))
        yield _make_group_premise("subgradient g w s_w", "subgradient_at_w")
    for relation in clause.given:
        if is_per_round(relation):
            yield _make_per_round_premise(renderer, relation)
        else:
            yield _make_premise(renderer.render_comparison(relation))
    if is_per_round(clause.conclusion, *clause.when):
        bounds = "; ".join(renderer.render_comparison(bound).reified for bound in language.in_range(t))
        yield Premise("round t", f"[{bounds}]", "prove_premise_round")
    for relation in clause.when:
        yield _make_premise(renderer.render_comparison(relation))


def _make_conclusions(
    renderer: FormulaRenderer, clause: Clause, side_conditions: Sequence[Assertion], vacuous: bool
) -> list[Conclusion]:
    if vacuous:
        return [Conclusion(CoqFormula("False", "(Compare Less Zero Zero)"), "prove_false")]
    conclusions = [Conclusion(renderer.render_comparison(clause.conclusion), "prove_conclusion")]
    for condition in side_conditions:
        if isinstance(condition, Compare):
            conclusions.append(Conclusion(renderer.render_comparison(condition), "prove_conclusion"))
        else:
            conclusions.append(Conclusion(_quantify_over_rounds(renderer, condition.conclusion, k), "prove_each_round"))
    return conclusions


def _render_sums(renderer: FormulaRenderer, used_hypotheses: frozenset[Assertion]) -> tuple[str, dict[str, Premise]]:
    """Return the interpretation of the sums in the claim and its proof, and the defining clauses of each by name."""
    for function in sorted(SUMMANDS, key=lambda function: str(function.name)):
        if used_hypotheses.intersection(define_running_sum(function)):
            renderer.register_sum(function, SUMMANDS[function])
    branches = []
    premises = {}
    for function, summand in list(renderer.sums.items()):
        initial, current, previous = (renderer.render_scalar(function(index)).reified for index in (S.Zero, t, t - 1))
        recurrence = f'in_each_round "t" (Compare Equal {current} (Add {previous} {summand.reified}))'
        name = f'"{renderer.graph.get_function_name(function)}"'
        premises[name] = Premise("", f"[Compare Equal {initial} Zero; {recurrence}]", "prove_premise_sum")
        branches.append(f"| {name} => Σ (t <= n) {summand.parenthesise(PRODUCT_LEVEL)} ")
    return f"(fun name (n : nat) => match name with {''.join(branches)}| _ => 0 end)", premises


def _label_premises(prefix: str, premises: Iterable[Premise]) -> dict[str, Premise]:
    return {f"{prefix}{index}": premise for index, premise in enumerate(premises)}


def _fold_template(template: str, items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else template.format(items[0], _fold_template(template, items[1:]))


def _collect_free_variables(renderer: FormulaRenderer, clause: Clause) -> FreeVariables:
    symbols = [t] if is_per_round(clause.conclusion, *clause.when) else []
    symbols += sorted((symbol for symbol in renderer.symbols if symbol.name not in _BOUND_SYMBOL_NAMES), key=str)
    binders = ""
    valuation = "empty_valuation"
    for symbol in symbols:
        binders += f" ({get_coq_name(symbol)} : {_COQ_TYPES[type(symbol)]})"
        valuation = f'({_VALUATION_FUNCTIONS[type(symbol)]} "{symbol.name}" {get_coq_name(symbol)} {valuation})'
    return FreeVariables([*map(get_coq_name, symbols)], binders, valuation)


def _render_rule_case(
    name: str, premises: dict[str, Premise], model: str, conclusions: Sequence[Conclusion], proof_names: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return lemmas that Coq accepts each of `proof_names`, and the script that derives `conclusions` from them."""
    clauses = " ++\n  ".join([*(premise.clauses for premise in premises.values()), "[]"])
    tactics = " ".join(f"{premise.tactic} {label}." for label, premise in premises.items())
    lemmas = [f"Definition {name} := (\n  {clauses})%list."]
    script = [
        f"    assert (Hclauses : Forall (holds {model}) {name}).",
        f"    {{ unfold {name}. {tactics} apply Forall_nil. }}",
        f"    refine ({_fold_template('conj {} ({})', ['_'] * len(conclusions))}).",
    ]
    for number, (conclusion, proof_name) in enumerate(zip(conclusions, proof_names, strict=True), 1):
        check = f"check_proof (base_clauses ++ {name}) {conclusion.formula.reified} {proof_name}"
        lemmas.append(f"Lemma {name}'{number} : {check} = accepted.")
        lemmas.append("Proof. vm_compute. reflexivity. Qed.")
        script.append(f"    + apply_certificate {name}'{number} Hsetting Hclauses. {conclusion.tactic}.")
    return lemmas, script


def render_lemma(
    graph: ProofGraph, name: str, claim: Claim, clause: Clause, proofs: Sequence[Sequence[Fact]], vacuous: bool
) -> CoqLemma:
    """Return the lemma `name` for `clause` of `claim`, and add its proofs to `graph`.

    `proofs` has, for each algorithm, the fact that proves the clause, followed by the facts of its side conditions.
    If `vacuous`, the conclusion is False.
    """
    renderer = FormulaRenderer(graph)
    if claim.any_step:
        proofs = proofs[:1]
        rules = [[_make_per_round_premise(renderer, POSITIVE_STEPS.conclusion)]]
    else:
        rules = [_make_rule_premises(renderer, get_rule(algorithm)) for algorithm in claim.algorithms]
    used_hypotheses = frozenset[Assertion]().union(*(fact.hypotheses for facts in proofs for fact in facts))
    assumption_names = [f"assumption_{number}" for number in claim.assumptions]
    assumptions = _label_premises("a", [_make_group_premise(group, group) for group in assumption_names])
    clause_premises = _label_premises("h", _make_clause_premises(renderer, claim, clause, used_hypotheses))
    conclusions = _make_conclusions(renderer, clause, [fact.statement for fact in proofs[0][1:]], vacuous)
    sum_interpretation, sum_premises = _render_sums(renderer, used_hypotheses)
    variables = _collect_free_variables(renderer, clause)

    premise_texts = [
        " -> ".join(["setting", *assumption_names]),
        " \\/ ".join(" /\\ ".join(premise.text for premise in rule) for rule in rules),
        *(premise.text for premise in clause_premises.values()),
    ]
    statement = f"forall (run : Run){variables.binders},\n"
    statement += "".join(f"  {text} ->\n" for text in premise_texts)
    statement += " /\\\n".join(f"  {conclusion.formula.text}" for conclusion in conclusions)

    rule_pattern = _fold_template("[{} | {}]", ["step"] * len(rules))
    intro_patterns = ["run", *variables.names, "Hsetting", *assumptions, rule_pattern, *clause_premises]
    model = f"(model_interpretation {sum_interpretation}) (constants {variables.valuation})"
    auxiliary_lemmas = []
    script = [f"Lemma {name} : {statement}.", "Proof.", f"  intros {' '.join(intro_patterns)}."]
    for number, (rule, facts) in enumerate(zip(rules, proofs, strict=True), 1):
        rule_premises = _label_premises("step", rule)
        premises = assumptions | clause_premises | rule_premises | sum_premises
        proof_names = [graph.add_proof(fact) for fact in facts]
        case_lemmas, case_script = _render_rule_case(f"{name}'{number}", premises, model, conclusions, proof_names)
        auxiliary_lemmas += case_lemmas
        script.append(f"  - pose proof step as {_fold_template('[{} {}]', list(rule_premises))}.")
        script += case_script
    return CoqLemma(statement, "\n".join([*auxiliary_lemmas, *script, "Qed."]))
