"""The description of a confirmed counterexample, for checking by hand. A number that ends in ... is truncated."""

import re
from collections.abc import Iterator
from decimal import Context, Decimal, Inexact
from fractions import Fraction

from flint import arb, fmpq
from sympy import Symbol

from pfscheck.algorithms.case import describe_case
from pfscheck.claims import Clause
from pfscheck.claims.claim import collect_quantities, depends_on_whole_run, is_per_round
from pfscheck.claims.exact_values import Comparison
from pfscheck.claims.quantities import QUANTITIES
from pfscheck.core import reals
from pfscheck.core.reals import Real, Vector, from_float, is_zero
from pfscheck.core.text import Line, LineKind
from pfscheck.exact.setting import ExactCase
from pfscheck.exact.values import ExactQuantities

DISPLAY_DIGITS = 12
MAX_LISTED_ROUNDS = 8
# A rational with a larger numerator or denominator is shown as a truncated decimal.
MAX_FRACTION_BITS = 24
BITS_PER_DIGIT = 3.4
_STORED_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:e[-+]\d+)?(?![\w.])")
_CASE_CONSTANTS = ("d", "T", "R", "G_f", "G_g", "sigma", "epsilon", "rho", "eta", "c", "eps0")


def _format_exact_decimal(value: Real) -> str | None:
    context = Context(17)
    number = context.divide(Decimal(int(value.p)), Decimal(int(value.q))).normalize(context)
    if context.flags[Inexact]:
        return None
    return f"{number:f}" if -7 < number.adjusted() < 17 else f"{number:e}"


def _format_truncated(value: Real) -> str:
    digits, mark, exponent = arb(value).mid().str(DISPLAY_DIGITS + 6, radius=False, more=True).partition("e")
    leading_count = len(digits) - len(digits.lstrip("-0."))
    return f"{digits[: max(leading_count + DISPLAY_DIGITS + 1, digits.find('.') + 2)]}...{mark}{exponent}"


def format_real(value: Real) -> str:
    """Return `value` exactly if that is short, and otherwise its leading digits."""
    if reals.is_rational(value):
        return _format_exact_decimal(value) or (
            str(value) if value.height_bits() <= MAX_FRACTION_BITS else _format_truncated(value)
        )
    if value.rel_accuracy_bits() > BITS_PER_DIGIT * DISPLAY_DIGITS:
        return _format_truncated(value)
    return (
        f"0 (within {value.abs_upper().str(2, radius=False)})"
        if value.contains(0)
        else value.str(DISPLAY_DIGITS, more=True)
    )


def _format_vector(vector: Vector) -> str:
    return format_real(vector[0]) if len(vector) == 1 else f"({', '.join(map(format_real, vector))})"


def _expand_binary_number(match: re.Match[str]) -> str:
    """Return the matched number, as a multiple of a power of two if it denotes a binary value that it rounds."""
    value = from_float(float(match[0]))
    if value == fmpq(*Fraction(match[0]).as_integer_ratio()):
        return match[0]
    exponent = (int(value.p) & -int(value.p)).bit_length() - int(value.q).bit_length()
    odd = value / fmpq(2) ** exponent
    return f"(2^{exponent})" if odd == 1 else f"({odd}*2^{exponent})"


def _describe_rounds(values: ExactQuantities, failing_round: int | None) -> Iterator[str]:
    rounds = values.run.rounds[:failing_round]
    half = MAX_LISTED_ROUNDS // 2
    for t, update in enumerate(rounds, 1):
        if t <= half or t > len(rounds) - half:
            vectors = {name: _format_vector(getattr(update, name)) for name in ("x", "grad", "s", "y", "x_next")}
            yield (
                f"t = {t}: x = {vectors['x']}, grad = {vectors['grad']}, g = {format_real(update.g)}, "
                f"s = {vectors['s']}, eta = {format_real(update.eta)}, y = {vectors['y']}, "
                f"delta = {format_real(update.delta)}, x_{t + 1} = {vectors['x_next']}"
            )
        elif t == half + 1:
            yield f"(the JSON form has the iterates of rounds {t} to {len(rounds) - half})"


def _describe_comparators(values: ExactQuantities, names: list[str], t: int) -> Iterator[str]:
    if {"regret", "regret_doubled"} & set(names):
        total_loss = reals.sum_values(update.loss for update in values.run.get_all_rounds())
        best = values.optimum
        yield (
            f"x* = {_format_vector(best.point)} costs {format_real(best.value)} in all, "
            f"and the iterates cost {format_real(total_loss)}"
        )
    elif {"gap_next_star", "gap_y_star"} & set(names):
        yield f"x* = {_format_vector(values.x_star)}"
    for index in sorted(
        {round_index for name, round_index in {"dist_1": 1, "dist_t": t, "dist_next": t + 1}.items() if name in names}
    ):
        yield f"the point of X_rho nearest to x_{index} is {_format_vector(values.compute_distance(index).point)}"


def _describe_rounded_constants(setting: ExactCase) -> Iterator[str]:
    rounded = [
        name for name, stored in setting.stored.items() if not is_zero(setting.constants[name] - from_float(stored))
    ]
    if pinned := [name for name in rounded if name in setting.pinned]:
        yield f"the hypotheses fix the exact value of {', '.join(pinned)}; it is rounded above"
    for name in (name for name in rounded if name not in pinned):
        value = setting.constants[name]
        is_root = not reals.is_rational(value) and reals.is_rational(value**2)
        text = f"sqrt({value**2})" if is_root else format_real(value)
        yield f"{name} is exactly {text}, the best value that its assumption allows; it is rounded above"


def explain_counterexample(
    clause: Clause, values: ExactQuantities, failing_round: int | None, comparison: Comparison
) -> tuple[Line, ...]:
    """Return the lines that show why `clause` fails on a run.

    Args:
        clause: The refuted clause.
        values: The quantities of the run.
        failing_round: The round in which it fails, or None if the clause is about the whole run.
        comparison: The two sides of its conclusion.
    """
    t = failing_round or 1
    used = collect_quantities(clause.relations)
    names = [symbol.name for symbol in QUANTITIES if symbol in used]
    last_round = None if any(map(depends_on_whole_run, clause.relations)) else failing_round
    # Without a failing round, as inside a sum, a per-round quantity has no single value.
    assignments = [
        f"{name} = {format_real(values.get_lookup(t)(name))}"
        for name in names
        if name not in _CASE_CONSTANTS and (failing_round or not is_per_round(Symbol(name)))
    ]
    prefix = f"in round {failing_round}: " if failing_round else ""
    case_lines = describe_case(values.setting.case)
    lines = [Line(_STORED_NUMBER.sub(_expand_binary_number, line), line.kind) for line in case_lines]
    lines += map(Line, _describe_rounded_constants(values.setting))
    lines += [Line(text, LineKind.ROUND) for text in _describe_rounds(values, last_round)]
    lines += map(Line, _describe_comparators(values, names, t))
    if assignments:
        lines.append(Line(prefix + ", ".join(assignments)))
    sides = f"left side = {format_real(comparison.left)}, right side = {format_real(comparison.right)}"
    return (*lines, Line(f"{prefix}{sides}, left - right = {format_real(_compute_difference(clause, comparison))}"))


def _compute_difference(clause: Clause, comparison: Comparison) -> Real:
    return comparison.slack if clause.conclusion.rel_op in (">=", ">") else -comparison.slack
