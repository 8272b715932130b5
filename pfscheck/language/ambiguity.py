"""Rejects syntax that the grammar accepts but that has two conventional meanings."""

import itertools
import re

from pfscheck.language import symbols
from pfscheck.language.errors import ErrorKind, FormulaError, create_ambiguity_error
from pfscheck.language.expression import Call, Expression, Name, Sum, get_children
from pfscheck.language.lexer import CLOSING_TYPES, OPERAND_END_TYPES, Gap, Token
from pfscheck.language.names import is_per_round_name
from pfscheck.language.parser import Syntax

# Rules whose operand has no closing bracket.
OPEN_ENDED_RULES = ("summation", "maximum")


def is_brace_group(syntax: Syntax) -> bool:
    """Return whether `syntax` is in braces, which LaTeX does not display."""
    return syntax.rule == "group" and syntax.first_token.value == "{"


def _remove_braces(syntax: Syntax) -> Syntax:
    while is_brace_group(syntax):
        syntax = syntax.children[1]
    return syntax


def remove_signs(syntax: Syntax) -> Syntax:
    """Return the operand of the unary signs of `syntax`."""
    while syntax.rule == "signed":
        syntax = syntax.children[1]
    return syntax


def _get_base(syntax: Syntax) -> Syntax:
    return syntax.children[0] if syntax.rule == "power" else syntax


def _get_last_atom(syntax: Syntax) -> Syntax:
    """Return the atom that ends the factor `syntax`."""
    while syntax.rule in ("signed", "power"):
        syntax = syntax.children[-1]
    return syntax


def _is_integer(syntax: Syntax) -> bool:
    syntax = _remove_braces(syntax)
    return syntax.rule == "number" and syntax.first_token.value.isdigit()


def _is_equation_number(syntax: Syntax) -> bool:
    return syntax.rule == "group" and not is_brace_group(syntax) and syntax.children[1].rule == "number"


def _is_compound_equation_number(syntax: Syntax, tokens: list[Token]) -> bool:
    """Return whether `syntax`, which ends `tokens`, has the form of `(3c)` or `(3-1)`."""
    first, *rest = (token for token in tokens if token.offset >= syntax.first_token.offset)
    text = first.value + "".join(" " * bool(token.gap) + token.value for token in rest)
    return re.fullmatch(r"\([\d.]+(?:[cd]|-\d+)\)", text) is not None


def _create_brace_error(offset: int) -> FormulaError:
    message = "this has two readings, since LaTeX does not show braces; use round brackets"
    return FormulaError(ErrorKind.AMBIGUOUS, offset, message)


def validate_braces(operand: Syntax) -> None:
    """Reject `{a + b}` as a factor or after a minus sign."""
    if is_brace_group(operand) and _remove_braces(operand).rule == "sum":
        raise _create_brace_error(operand.first_token.offset)


def validate_base(base: Syntax) -> None:
    r"""Reject `{2R}` and `\log{T}` before an exponent or a subscript."""
    is_compound = is_brace_group(base) and _remove_braces(base).rule in ("sum", "product", "signed", *OPEN_ENDED_RULES)
    is_log = base.rule == "call" and base.first_token.value in ("log", "exp") and is_brace_group(base.children[1])
    if is_compound or is_log:
        raise _create_brace_error(base.first_token.offset)


def validate_enclosed_operand(operand: Syntax) -> None:
    """Reject `∑ a * b` as a divisor, an exponent or an argument without brackets, where the end of the sum matters."""
    operand = remove_signs(operand)
    if operand.rule in OPEN_ENDED_RULES and operand.children[-1].rule == "product":
        for child in operand.children[-1].children:
            if isinstance(child, Token):
                raise create_ambiguity_error(child.offset, "a factor inside the sum", "a factor outside it")


def validate_factor_end(factor: Syntax, following: Token) -> None:
    """Reject `log T` and `√2` before the token `following`, which could belong to their argument."""
    atom = _get_last_atom(factor)
    is_implicit = following.value not in ("*", "/", "^", "**")
    while atom.rule in ("call", "root"):
        operator = atom.first_token.value
        argument = atom.children[-1]
        if argument.rule == "group":
            return
        if atom.rule == "call":
            raise create_ambiguity_error(following.offset, f"{operator}(a) and more", f"{operator} of it all")
        is_adjacent = is_implicit and following.gap == Gap.NONE and following.value not in symbols.ROOT_DEGREES
        if operator in symbols.ROOT_DEGREES and is_adjacent:
            raise create_ambiguity_error(following.offset, "sqrt(a)*b", "sqrt(a*b)")
        atom = argument


def validate_exponent(operator: Token, exponent: Syntax, is_latex: bool) -> None:
    """Reject an `exponent` after `operator` that can be an index, a positive part, or more than one LaTeX token."""
    token = exponent.first_token
    validate_enclosed_operand(exponent)
    unsigned = remove_signs(exponent)
    if unsigned.rule in ("power", "subscripted") and is_brace_group(unsigned.children[0]):
        raise create_ambiguity_error(unsigned.children[1].offset, "applying to the exponent", "applying to the power")
    if operator.value == "**":
        return
    if is_latex and exponent.rule == "number" and _is_integer(exponent) and len(token.value) > 1:
        raise create_ambiguity_error(token.offset, "x^{23}", "x^{2}*3, which is LaTeX's", "add braces")
    if exponent.rule == "signed" and exponent.children[1].rule != "number":
        operand = exponent.children[1]
        if token.value == "+" or operand.rule == "signed" or operand.first_token.gap > token.gap:
            advice = "write max(x, 0), or add brackets"
            raise create_ambiguity_error(token.offset, "a signed exponent", "a positive or negative part", advice)
    content = _remove_braces(exponent)
    if is_brace_group(exponent) and content.rule == "group" and content.children[1].rule in ("name", "number"):
        raise create_ambiguity_error(token.offset, "an exponent", "an index", "for a power, remove the round brackets")


def validate_implicit_product(left: Syntax, right: Syntax, is_divisor: bool, tokens: list[Token]) -> None:
    """Reject the adjacent factors `left` and `right` unless they can only be a product.

    Args:
        left: The first factor.
        right: The second factor.
        is_divisor: Whether `left` follows a division sign.
        tokens: All tokens of the formula.
    """
    token = right.first_token
    unsigned = remove_signs(left)
    is_last = right.last_token.offset == tokens[-1].offset
    is_compound_number = is_last and token.gap and _is_compound_equation_number(right, tokens)
    if is_compound_number or (_is_equation_number(right) and (token.gap or is_last)):
        raise create_ambiguity_error(token.offset, "a factor", "an equation number", "remove it, or write *")
    if _is_equation_number(left) and token.gap and left.first_token.offset == tokens[0].offset:
        raise create_ambiguity_error(tokens[0].offset, "a factor", "an equation number", "remove it, or write *")
    if token.gap == Gap.SEPARATOR:
        raise create_ambiguity_error(token.offset, "a factor", "separate text", "remove it, or write *")
    if is_divisor:
        raise create_ambiguity_error(token.offset, "(a/b)*c", "a/(b*c)")
    if unsigned.rule == "power" and unsigned.children[2].rule == "signed":
        raise create_ambiguity_error(token.offset, "(a^-b)*c", "a^(-b*c)")
    visible = _remove_braces(_get_base(right))
    follows_number = _remove_braces(unsigned).rule == "number"
    if token.type == "NUMBER" or (follows_number and visible.first_token.type == "NUMBER"):
        message = "a number that is not first in a product needs its *, as in R*2"
        raise FormulaError(ErrorKind.AMBIGUOUS, token.offset, message + "; write 1000 with no space" * follows_number)
    if visible.first_token.value in ("+", "-"):
        raise _create_brace_error(token.offset)
    if _is_integer(unsigned) and visible.rule == "fraction" and all(map(_is_integer, visible.children[1:])):
        raise create_ambiguity_error(token.offset, "a product", "a mixed number", "write * or +")
    is_unit_mantissa = follows_number and unsigned.first_token.value == "1" and not token.gap
    if is_unit_mantissa and token.value == "e" and right.rule == "power":
        raise create_ambiguity_error(token.offset, "a power of e", "a power of ten", "write exp(-3) or 1e-3")
    if unsigned.rule == "name" and right.rule == "group" and token.value == "(":
        argument = right.children[1]
        if argument.rule == "name" and argument.first_token.value in ("t", "T"):
            name = unsigned.first_token
            message = f"{name.value} is not a function; for a product write {name.value}*{argument.first_token.value}"
            raise FormulaError(ErrorKind.AMBIGUOUS, name.offset, message)


def _is_open_ended(term: Syntax) -> bool:
    """Return whether `term` ends in a sum or maximum over t whose operand has no closing bracket."""
    while term.rule in ("product", "signed", "power", "call", "root", *OPEN_ENDED_RULES):
        if term.rule in OPEN_ENDED_RULES and term.children[1].value in symbols.ALL_ROUNDS_LIMITS:
            return True
        term = term.children[-1]
    return False


def _depends_on_round(node: Expression) -> bool:
    """Return whether `node` has a per-round quantity outside every sum over the rounds."""
    if isinstance(node, Name):
        return is_per_round_name(node.name)
    return not (isinstance(node, Call) and node.function == "sum") and any(map(_depends_on_round, get_children(node)))


def validate_terms(terms: list[Syntax], node: Sum) -> None:
    """Reject `∑ a_t + b_t`. `terms` is the syntax of the operands of `node`."""
    is_open = False
    for term, operand in zip(terms, node.operands, strict=True):
        if is_open and _depends_on_round(operand.value):
            raise create_ambiguity_error(operand.operator_offset, "a term inside the sum", "a term outside it")
        is_open = is_open or _is_open_ended(term)


def validate_arguments(group: Syntax) -> None:
    """Reject `max(1,000, T)` and `min(0,5, T)`, where a comma of the argument list `group` can be part of a number."""
    arguments = group.children[1::2]
    has_spaced_comma = any(argument.first_token.gap for argument in arguments[1:])
    for (left, right), comma in zip(itertools.pairwise(arguments), group.children[2::2], strict=False):
        is_between_digits = left.last_token.type == right.first_token.type == "NUMBER"
        if is_between_digits and has_spaced_comma and not comma.gap and not right.first_token.gap:
            raise create_ambiguity_error(comma.offset, "two arguments", "one number", "write 1, 5 or 1.5")


def validate_line_breaks(tokens: list[Token]) -> None:
    """Reject two comparisons that only a line break or a wide space divides, and that would parse as one chain."""
    indices = [index for index, token in enumerate(tokens) if token.type in symbols.COMPARISONS]
    middle_sides = tokens[indices[0] : indices[-1]] if indices else []
    for previous, token in itertools.pairwise(middle_sides):
        can_start_formula = token.type not in (*symbols.COMPARISONS, *CLOSING_TYPES, "*", "/", "+")
        if token.gap >= Gap.NEWLINE and previous.type in OPERAND_END_TYPES and can_start_formula:
            raise create_ambiguity_error(token.offset, "one chain", "two comparisons", "give each its --given")


def validate_adjacent_numbers(tokens: list[Token], text: str) -> None:
    """Reject `1,000`, `0·5` and `T^1/2` in the formula `text`, where two literals can be one number."""
    for index, token in enumerate(tokens[:-1]):
        if index == 0 or not tokens[index - 1].type == tokens[index + 1].type == "NUMBER":
            continue
        left = tokens[index - 1].value
        if re.match(r"[,·]0\d" if left != "0" else r",0\d|·\d", text[token.offset :]) and not token.gap:
            raise create_ambiguity_error(token.offset, "two numbers", "one number", "write 0.05 or 1000")
        if token.type == "/" and left == "1" and index > 1 and tokens[index - 2].type == "^":
            raise create_ambiguity_error(token.offset, "(x^1)/n", "x^(1/n)")
