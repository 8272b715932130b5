"""Generate borderline statements: random mutations of known bounds, and comparisons of random terms."""

import re

from pfscheck.algorithms.rules import PARAMETERS
from pfscheck.claims.parser import VOCABULARY
from tests.proving.statements import read_statement_lines

ATOMS = [*(name for name in VOCABULARY if name not in (*PARAMETERS, "Delta_T")), "0", "1", "2", "0.5"]
OPERATION_TEMPLATES = (
    *("{} + {}", "{} - {}", "{}*{}", "{}/{}", "max({}, {})", "min({}, {})", "abs({})", "sqrt({})", "sum({})"),
    *("{}**2", "{}**(1/3)", "{}**t", "{}**0", "log({})", "exp(-{})"),
)
RULES = ("ogd", "ogd", "ada", "ada-current", "eta/sqrt(t)", "eta*t", "c/max(c, M_t)", "eta - 1")
KNOWN_STATEMENTS = [line for line in read_statement_lines("tuned.txt") if len(line) < 70]
INTERCHANGEABLE_NAMES = [("dist_t", "dist_next", "dist_1"), ("G_t", "G_T", "G_before"), ("t", "T"), ("xi", "gamma")]
INTERCHANGEABLE_NAMES += [
    ("grad_norm_t", "M_t", "G_f"),
    ("sigma", "G_g"),
    ("max", "min"),
    ("P_t", "P_T"),
    ("eta_1", "eta_T"),
]


def generate_term(rng, depth):
    """Return the text of a random term from `rng`, nested at most `depth` levels."""
    if not depth or rng.random() < 0.3:
        return rng.choice(ATOMS)
    return (
        "(" + rng.choice(OPERATION_TEMPLATES).format(generate_term(rng, depth - 1), generate_term(rng, depth - 1)) + ")"
    )


def generate_comparison(rng, depth):
    """Return the text of a comparison of two random terms of at most `depth` levels."""
    return f"{generate_term(rng, depth)} {rng.choice(['<=', '<=', '>=', '<', '=='])} {generate_term(rng, depth)}"


def mutate_statement(rng, line):
    """Return the statement `line` with one random mutation from `rng`."""
    body, separator, rule = line.partition(" @")
    conclusion, *given = body.split("; ")
    match rng.randrange(6):
        case 0:
            conclusion = re.sub(
                r"(<=|>=|==|<) (.*)", rf"\1 {rng.choice(['0.9', '0.999999999999', '1.1'])}*(\2)", conclusion
            )
        case 1:
            given = given[1:] if rng.random() < 0.5 else given[:-1]
        case 2:
            conclusion = conclusion.replace("<=", "<").replace(">=", ">")
        case 3:
            given.append(generate_comparison(rng, 1))
        case 4:
            for group in INTERCHANGEABLE_NAMES:
                conclusion = re.sub(
                    rf"\b({'|'.join(group)})\b", rng.choice(group), conclusion, count=rng.random() < 0.5
                )
        case 5:
            conclusion += f" {rng.choice('+-')} {generate_term(rng, 1)}"
    return "; ".join([conclusion, *given]) + separator + rule


def generate_statement(rng):
    """Return a random statement line from `rng`."""
    if rng.random() < 0.5:
        return mutate_statement(rng, rng.choice(KNOWN_STATEMENTS))
    conclusion = generate_comparison(rng, 2)
    conditions = [generate_comparison(rng, 1) for _ in range(rng.randrange(2))]
    return f"{'; '.join([conclusion, *conditions])} @ {rng.choice(RULES)}"
