"""The plain-text, Unicode and LaTeX spellings of each symbol of `grammar.lark`."""


def _invert_table(spellings: dict[str, str]) -> dict[str, str]:
    return {spelling: symbol for symbol, variants in spellings.items() for spelling in variants.split()}


OPERATORS = _invert_table(
    {
        "<=": r"<= ≤ ⩽ ≦ \le \leq \leqslant",
        ">=": r">= ≥ ⩾ ≧ \ge \geq \geqslant",
        "<": r"< \lt",
        ">": r"> \gt",
        "==": "== =",
        ":=": r":= ≔ \coloneqq",
        "∈": r"∈ \in",
        "∀": r"∀ \forall",
        "+": "+",
        "-": "- − –",
        "*": r"* × · ⋅ ∗ ∙ \cdot \times \ast",
        "/": r"/ ÷ ⁄ ∕ \div",
        "^": "^",
        "**": "**",
        ",": ",",
        ".": ".",
        ";": ";",
        "∑": r"∑ Σ \sum",
        "∇": r"∇ \nabla",
        "√": "√",
        "∛": "∛",
        "∜": "∜",
        r"\frac": r"\frac \tfrac \dfrac",
        r"\sqrt": r"\sqrt",
        r"\norm": r"\norm",
    }
)
COMPARISONS = ("<=", ">=", "<", ">", "==", ":=")
ROOT_DEGREES = {"√": 2, "∛": 3, "∜": 4}
OPENING_BRACKETS = ("(", "[", "{", r"\{")
CLOSING_BRACKETS = (")", "]", "}", r"\}")
BARS = _invert_table({"|": r"| ∣ \vert \lvert \rvert", "‖": r"‖ ∥ \| \Vert \lVert \rVert"})

# The limits, as the lexer normalizes them, that range over all rounds.
ALL_ROUNDS_LIMITS = ("", "t", "t==1..T", "t<=T", "t∈[T]", "1<=t<=T")

NAMES = _invert_table(
    {
        "alpha": r"α \alpha",
        "gamma": r"γ \gamma",
        "delta": r"δ \delta",
        "Delta": r"Δ ∆ \Delta",
        "epsilon": r"ε ϵ \epsilon \varepsilon",
        "eta": r"η \eta",
        "xi": r"ξ \xi",
        "rho": r"ρ ϱ \rho \varrho",
        "sigma": r"σ \sigma",
        "log": r"\log \ln",
        "exp": r"\exp",
        "max": r"\max",
        "min": r"\min",
        "Reg": r"\Reg",
        "dist": r"\dist",
        "G": r"\calG",
        "P": r"\calP",
        "X": r"\calX",
    }
)
# In other letters a script or bold font denotes a different object: a bold g_t is usually a gradient.
LETTERS_BY_FONT = {"script": ("G", "P", "X"), "bold": ("x",)}

SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᐟᵗᵀ", "0123456789+-()/tT", strict=True))
SUBSCRIPTS = dict(zip("₀₁₂₃₄₅₆₇₈₉₊₋₌ₜᵨ", "0123456789+-=tρ", strict=True))

SPACES = ("\\ ", "~", r"\,", r"\;", r"\:", r"\!", r"\displaystyle", r"\textstyle", r"\limits", r"\nolimits")
# These can end one formula and start another, so no implicit product extends across them.
SEPARATORS = ("$", "&", r"\\", r"\[", r"\]", r"\(", r"\)", r"\quad", r"\qquad", r"\nonumber", r"\notag")
DISPLAY_ENVIRONMENTS = (
    *("equation", "subequations", "displaymath", "math", "multline", "split", "gather", "gathered"),
    *("align", "aligned", "flalign", "eqnarray"),
)

_CONJUNCTION_MESSAGE = "'and' and 'or' are not allowed; give each condition its --given"
NORM_MESSAGE = "the only norm that has a word is that of the round's gradient, grad_norm_t"
REJECTED_SYMBOLS = {
    "=<": "'=<' is written <=",
    "=>": "'=>' is written >=",
    "!=": "this is no comparison of numbers; there are <=, >=, <, > and ==",
    "//": "this operator is not allowed; there are + - * / and **",
    "%": "the character '%' is not allowed; remove a LaTeX comment, and write a percentage as a decimal",
    "and": _CONJUNCTION_MESSAGE,
    "or": _CONJUNCTION_MESSAGE,
}
