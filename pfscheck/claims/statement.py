"""An inequality with its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pfscheck.algorithms import Algorithm
from pfscheck.algorithms.rules import RULES, UpdateRule, select_rule, get_rule
from pfscheck.claims import Claim, Clause
from pfscheck.claims.claim import depends_on_whole_run, is_per_round, collect_quantities
from pfscheck.claims.corollaries import MARGIN
from pfscheck.claims.parser import VOCABULARY, SympyConverter, get_step_expression
from pfscheck.claims.quantities import QUANTITIES, T, alpha
from pfscheck.core.errors import UsageError
from pfscheck.language.errors import ErrorKind
from pfscheck.language.formula import Formula, read_formula

MAX_CONDITION_COUNT = 20
# Between the inequality and each condition in the JSON field `read_as`.
READING_SEPARATOR = "; given "
MARGIN_CONDITIONS = ("0 < alpha <= epsilon", "g_1 <= -alpha")


@dataclass(frozen=True)
class Statement:
    """A user's claim.

    Attributes:
        text: The inequality as written.
        given: The conditions as written.
        algorithm: The name of the step-size rule.
        clause: The parsed inequality and conditions.
        read_as: The inequality and each condition in plain text, or nothing if they were written that way.
    """

    text: str
    given: tuple[str, ...]
    algorithm: Algorithm
    clause: Clause
    read_as: tuple[str, ...] = ()

    @property
    def rule(self) -> UpdateRule:
        """The step-size rule that `algorithm` names."""
        return get_rule(self.algorithm)

    @property
    def claim(self) -> Claim:
        """The statement as a claim with one clause."""
        return Claim(
            id="inequality", title=self.text, source_location="", clauses=(self.clause,), algorithms=(self.algorithm,)
        )

    @property
    def depends_on_later_rounds(self) -> bool:
        """Whether the truth value in one round can depend on later rounds."""
        if (
            "T" in self.rule.quantity_names
            or not is_per_round(self.clause.conclusion)
            or is_per_round(*self.clause.given)
        ):
            return True
        return any(map(depends_on_whole_run, self.clause.relations)) or T in collect_quantities(self.clause.relations)

    @property
    def reading(self) -> str:
        """`read_as` on one line."""
        return READING_SEPARATOR.join(self.read_as)

    @property
    def meanings(self) -> dict[str, str]:
        """The definition of each quantity in the inequality and the conditions, and in their definitions."""
        used = collect_quantities(self.clause.relations)
        definitions = [QUANTITIES[symbol].formula for symbol in used if QUANTITIES[symbol].formula is not None]
        used |= collect_quantities(definitions)
        return {name: QUANTITIES[symbol].meaning for name, symbol in VOCABULARY.items() if symbol in used}

    @property
    def legend(self) -> str:
        """`meanings` on one line."""
        return "; ".join(f"{name}: {meaning}" for name, meaning in self.meanings.items())

    @property
    def options(self) -> list[str]:
        """The command-line arguments that state this claim."""
        rule = ["--algorithm", self.algorithm] if self.algorithm in RULES else ["--step", self.rule.step]
        conditions = [argument for text in self.given for argument in ("--given", text)]
        return [self.text, *conditions, *(rule if self.rule != select_rule(None, None) else ())]

    def __str__(self) -> str:
        return f"{self.text}  [{'; '.join([self.algorithm, *(f'given {condition}' for condition in self.given)])}]"

    def to_json(self) -> dict[str, Any]:
        """Return the JSON fields that identify the claim in a result or a stored counterexample."""
        request = {"inequality": self.text, "given": list(self.given), "algorithm": self.algorithm}
        return request | {"step": self.rule.step, "read_as": self.reading or None}


def read_formulas(text: str, given: str | Sequence[str], *extra_names: str) -> list[Formula]:
    """Return the formulas of the inequality `text` and the conditions `given`, which may also use `extra_names`."""
    vocabulary = [*VOCABULARY, *extra_names]
    inequality = read_formula(text, "the inequality", vocabulary, is_claim=True)
    if not isinstance(given, Sequence):
        raise UsageError(f"the conditions must be a list of texts, not {type(given).__name__}")
    texts = [given] if isinstance(given, str) else given
    if len(texts) > MAX_CONDITION_COUNT:
        raise UsageError(f"there are {len(texts)} conditions, and the limit is {MAX_CONDITION_COUNT}")
    return [inequality, *(read_formula(condition, "the condition", vocabulary) for condition in texts)]


def parse_statement(
    text: str, given: str | Sequence[str] = (), algorithm: str = "ogd", step: str | None = None
) -> Statement:
    """Parse a claim.

    Args:
        text: The inequality.
        given: The conditions. A per-round condition selects the rounds of a per-round inequality. With any other
            inequality it must hold in every round.
        algorithm: The name of the step-size rule.
        step: A formula for eta_t, instead of `algorithm`.

    Returns:
        The statement.

    Raises:
        UsageError: If an argument is invalid.
    """
    rule = select_rule(get_rule(algorithm).name, step)
    get_step_expression(rule)
    formulas = read_formulas(text, given)
    inequality, *condition_formulas = formulas
    conclusion = SympyConverter(inequality, rule).convert_inequality()
    conditions = []
    for formula in condition_formulas:
        relations = SympyConverter(formula, rule).convert_conditions()
        if formula.quantifier_offset is not None and is_per_round(conclusion) and is_per_round(*relations):
            message = "a per-round condition selects the rounds of a per-round inequality, so it cannot be 'for all t'"
            raise formula.create_error(ErrorKind.AMBIGUOUS, formula.quantifier_offset, message)
        conditions += relations
    # alpha denotes a margin of the initial point, so it implies the conditions that define one.
    has_margin = alpha in collect_quantities([conclusion, *conditions])
    conditions += MARGIN if has_margin else ()
    selectors = tuple(relation for relation in conditions if is_per_round(conclusion) and is_per_round(relation))
    clause = Clause(conclusion, tuple(relation for relation in conditions if relation not in selectors), selectors)
    is_plain = all(formula.is_plain for formula in formulas) and not has_margin
    read_as = () if is_plain else (*(formula.code for formula in formulas), *(MARGIN_CONDITIONS if has_margin else ()))
    return Statement(inequality.text, tuple(formula.text for formula in condition_formulas), rule.name, clause, read_as)
