"""Typesets the symbols in pfscheck's built-in sentences. It is never applied to a user's text."""

import re
from collections.abc import Container

from markupsafe import Markup, escape

_LETTERS = {"alpha": "α", "gamma": "γ", "delta": "δ", "epsilon": "ε", "eps0": "ε₀", "eta": "η", "xi": "ξ", "rho": "ρ"}
_LETTERS |= {"sigma": "σ", "Omega": "Ω", "grad": "∇"}
_OPERATORS = {"<=": "≤", ">=": "≥", "||": "‖", " - ": " − ", "sqrt(": "√(", "sqrt ": "√", "-pull ": "−λ"}
_TOKEN = re.compile(
    r"(?P<id>\b(?:text|step|extension|experiment|halfspace)\.[a-z][\w-]*\w)"
    r"|\bsqrt\((?P<radicand>\w+)\)"
    rf"|(?P<operator>{'|'.join(map(re.escape, _OPERATORS))})"
    r"|\^(?:\((?P<exponent>[^()]*)\)|(?P<digit>\d))"
    rf"|\b(?P<letter>{'|'.join(_LETTERS)}|dist(?=_)|[A-Za-z](?=_))"
    r"(?:_(?:\{(?P<braced>[^}]*)\}|(?P<index>rho|[A-Za-z\d])(?![A-Za-z_]))|\b)"
)


def _typeset_token(match: re.Match[str], claim_ids: Container[str]) -> Markup:
    if claim_id := match["id"]:
        return Markup('<a href="#{0}">{0}</a>' if claim_id in claim_ids else "{0}").format(claim_id)
    if match["radicand"]:
        return Markup('√<span class="radicand">{}</span>').format(typeset_prose(match["radicand"]))
    if match["operator"]:
        return escape(_OPERATORS[match["operator"]])
    if not match["letter"]:
        return Markup("<sup>{}</sup>").format(match["exponent"] or match["digit"] or "")
    letter = _LETTERS.get(match["letter"], match["letter"])
    index = match["braced"] or match["index"]
    subscript = Markup("<sub>{}</sub>").format(_LETTERS.get(index, index)) if index else ""
    return Markup("<var>{}{}</var>").format(letter, subscript)


def typeset_prose(text: str, claim_ids: Container[str] = ()) -> Markup:
    """Return `text` as escaped HTML with its symbols typeset, and with a link for each of `claim_ids`."""
    html = Markup()
    end = 0
    for match in _TOKEN.finditer(text):
        html += text[end : match.start()] + _typeset_token(match, claim_ids)
        end = match.end()
    return html + text[end:]
