"""Random formulas with an evaluator and a printer for each notation. It shares no code with `pfscheck.language`."""

import math

NOTATIONS = ("plain", "unicode", "latex")
# Each quantity's value, and its spellings in Unicode and in LaTeX.
QUANTITIES = {
    "R": (1.3, ["R", "𝑅"], ["R", r"\mathrm{R}"]),
    "T": (7.0, ["T"], ["T"]),
    "c": (0.7, ["c"], ["c"]),
    "t": (3.0, ["t"], ["t"]),
    "G_f": (2.1, ["G_f"], ["G_f", "G_{f}"]),
    "rho": (0.11, ["ρ"], [r"\rho"]),
    "sigma": (0.9, ["σ"], [r"\sigma"]),
    "eps0": (1.7, ["ε₀", "ε_0"], [r"\epsilon_0", r"\varepsilon_{0}"]),
    "G_t": (4.3, ["𝒢ₜ", "𝒢_t"], [r"\mathcal{G}_t", r"\calG_{t}", r"\sum_{i=1}^{t} b_i"]),
    "G_before": (2.9, ["𝒢ₜ₋₁"], [r"\mathcal{G}_{t-1}", r"\sum_{i<t} \norm{\nabla f_i(x_i)}^2"]),
    "grad_norm_t": (1.2, ["‖∇fₜ(xₜ)‖", "||∇f_t||"], [r"\norm{\nabla f_t(x_t)}", r"\left\|\nabla f_t(x_t)\right\|"]),
}
VALUES = {name: value for name, (value, _, _) in QUANTITIES.items()}
LITERALS = ("1", "2", "3", "12", "0.5", "2.25", ".75", "1e-1", "3E1")
EXPONENTS = ("2", "3", "12", "0.5")
OPERATIONS = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": math.pow,
    "neg": lambda a: -a,
    "sqrt": math.sqrt,
    "cbrt": lambda a: math.pow(a, 1 / 3),
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
    "positive": lambda a: max(a, 0),
    "min": min,
    "max": max,
}
BINARY = ("+", "-", "*", "*", "*", "/", "/", "min", "max")
UNARY = ("neg", "sqrt", "cbrt", "exp", "log", "abs", "positive")
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def generate_tree(rng, depth):
    """Return a name, a literal, or a tuple of an operation and its operands."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LITERALS if rng.random() < 0.3 else list(QUANTITIES))
    choice = rng.random()
    if choice < 0.6:
        return rng.choice(BINARY), generate_tree(rng, depth - 1), generate_tree(rng, depth - 1)
    if choice < 0.75:
        exponent = rng.choice([*EXPONENTS, "c", ("neg", "2"), ("/", "t", "2"), ("-", "t", "1")])
        return "^", generate_tree(rng, depth - 1), exponent
    return rng.choice(UNARY), generate_tree(rng, depth - 1)


def evaluate_tree(tree):
    if isinstance(tree, str):
        return VALUES[tree] if tree in VALUES else float(tree)
    return OPERATIONS[tree[0]](*map(evaluate_tree, tree[1:]))


class Printer:
    """Prints a tree in one notation, with random optional brackets and spacing."""

    def __init__(self, rng, notation):
        self.rng = rng
        self.notation = notation

    def choose_spelling(self, plain, unicode, latex):
        return self.rng.choice({"plain": plain, "unicode": unicode, "latex": latex}[self.notation])

    def choose_space(self):
        return self.choose_spelling(["", " "], ["", " ", "\u2009"], ["", " ", r"\,", r"\;", r"\!", "\n"])

    def add_brackets(self, text):
        latex = [("(", ")"), (r"\left(", r"\right)"), (r"\bigl[", r"\bigr]"), (r"\{", r"\}")]
        opening, closing = self.choose_spelling([("(", ")")], [("(", ")"), ("[", "]")], latex)
        return f"{opening}{self.choose_space()}{text}{self.choose_space()}{closing}"

    def format_tree(self, tree, minimum=SUM):
        text, precedence = self.format_leaf(tree) if isinstance(tree, str) else self.format_operation(*tree)
        return self.add_brackets(text) if precedence < minimum or self.rng.random() < 0.08 else text

    def format_leaf(self, leaf):
        if leaf not in QUANTITIES:
            return self.choose_spelling([leaf], [leaf], [leaf, leaf.replace("2.25", "2{,}25")]), ATOM
        text = self.choose_spelling([leaf], *QUANTITIES[leaf][1:])
        if text.startswith(r"\sum"):
            return self.add_brackets(text), ATOM
        return text + " " * (self.notation == "latex" and text[-1].isalpha()), ATOM

    def join_operands(self, left, operator, right):
        return f"{left}{self.choose_space()}{operator}{self.choose_space()}{right}"

    def format_operation(self, operation, *operands):
        first = operands[0]
        last = operands[-1]
        minus = self.choose_spelling(["-"], ["−", "-"], ["-"])
        if operation in ("+", "-"):
            operator = minus if operation == "-" else "+"
            return self.join_operands(self.format_tree(first), operator, self.format_tree(last, PRODUCT)), SUM
        if operation == "neg":
            return minus + self.format_tree(first, SIGNED), SIGNED
        if operation == "/" and self.notation == "latex" and self.rng.random() < 0.7:
            if {first, last} <= {"1", "2", "3"}:
                return rf"\tfrac{first}{self.rng.choice(['', ' '])}{last}", POWER
            return rf"\frac{{{self.format_tree(first)}}}{{{self.format_tree(last)}}}", POWER
        if operation in ("*", "/"):
            return self.format_product(operation, first, last), PRODUCT
        if operation == "^":
            return self.format_tree(first, ATOM) + self.format_exponent(last), POWER
        return self.format_function(operation, operands)

    def format_product(self, operation, first, last):
        if operation == "*" and isinstance(last, str) and last in QUANTITIES and self.rng.random() < 0.6:
            # An implicit product follows a power or an atom, so that no division precedes it.
            left = self.format_tree(first, POWER)
            space = self.choose_space()
            right = self.format_tree(last, ATOM)
            # A bracketed literal can be an equation number, and R(t) a call. The language rejects both.
            is_equation_number = first in LITERALS and left[0] in "([\\"
            if not is_equation_number and (last not in ("t", "T") or right[0] not in "(\\"):
                return left + (space if first in LITERALS and self.notation != "plain" else space or " ") + right
        spellings = (
            (["*"], ["×", "·", "*"], [r"\cdot ", r"\times "]) if operation == "*" else (["/"], ["/", "÷"], ["/"])
        )
        operator = self.choose_spelling(*spellings)
        return self.join_operands(self.format_tree(first, PRODUCT), operator, self.format_tree(last, SIGNED))

    def format_exponent(self, exponent):
        if self.notation == "latex":
            if exponent in ("2", "3") and self.rng.random() < 0.5:
                return f"^{exponent} "
            return "^{" + (exponent if isinstance(exponent, str) else self.format_operation(*exponent)[0]) + "}"
        if self.notation == "unicode" and exponent in ("2", "3", "12"):
            return exponent.translate(SUPERSCRIPTS)
        return self.rng.choice(["^", "**", " ** "]) + self.format_tree(exponent, ATOM)

    def format_function(self, function, operands):
        text = ", ".join(map(self.format_tree, operands))
        match function:
            case "sqrt":
                return self.choose_spelling([f"sqrt({text})"], [f"√({text})"], [rf"\sqrt{{{text}}}"]), ATOM
            case "cbrt":
                return self.choose_spelling([f"({text})**(1/3)"], [f"∛({text})"], [rf"\sqrt[3]{{{text}}}"]), POWER
            case "abs":
                latex = [rf"\left|{text}\right|", rf"\lvert {text}\rvert "]
                return self.choose_spelling([f"abs({text})"], [f"(|({text})|)"], latex), ATOM
            case "positive":
                return self.choose_spelling(
                    [f"max({text}, 0)"], [f"[{text}]₊"], [f"[{text}]_+", f"({text})_{{+}}"]
                ), ATOM
            case "exp" if self.notation == "latex" and self.rng.random() < 0.5:
                return rf"\mathrm{{e}}^{{{self.format_tree(('*', '1', operands[0]), SUM)}}}", POWER
        return "\\" * (self.notation == "latex") + function + self.add_brackets(text), ATOM
