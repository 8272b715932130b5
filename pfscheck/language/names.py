"""The names of functions and quantities: synonyms, products without spaces, and spelling suggestions."""

import difflib
import re
from collections.abc import Collection

UNARY_FUNCTIONS = ("sqrt", "exp", "log", "abs", "sum")
VARIADIC_FUNCTIONS = ("min", "max")
FUNCTIONS = (*UNARY_FUNCTIONS, *VARIADIC_FUNCTIONS)
SYNONYMS = {
    "Reg_T": "regret",
    "regret_T": "regret",
    "Reg_t": "regret_t",
    "epsilon_0": "eps0",
    "eps_0": "eps0",
    "d_1": "dist_1",
    "d_t": "dist_t",
    "d_{t+1}": "dist_next",
    "dist_{t+1}": "dist_next",
    "G_{t-1}": "G_before",
    "S_1": "eps0",
    "ln": "log",
}
# The paper's S_t is eps0 plus a sum of squared gradient norms (Algorithm 2).
ACCUMULATORS = {"S_t": "G_before", "S_{t+1}": "G_t", "S_{T+1}": "G_T"}
# The paper's abbreviation of grad_norm_t**2 (proof of Theorem 2).
SQUARED_GRADIENT_NORM = "b_t"

# The least difflib ratio at which a name counts as a misspelling.
MIN_SIMILARITY = 0.75
# A shorter stem, as in a_t, is a different symbol and not a misspelling.
MIN_STEM_LENGTH = 3
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_SUGGESTIONS = {"reg": "regret", "regret": "regret", "eps": "epsilon", "g": "g_t", "dist": "dist_t"}


def is_per_round_name(name: str) -> bool:
    """Return whether the quantity `name` depends on the round t."""
    return name == "t" or name.endswith(("_t", "_next", "_before"))


def split_product(name: str, vocabulary: Collection[str]) -> list[str]:
    """Return the factors of `name`, as `R` and `G_f` for `RG_f`, or `[name]` unless all are in `vocabulary`.

    A lowercase name is never split: `regrett` is a misspelling, not `regret*t`.
    """
    factors = re.findall(r"^[A-Za-z]+_[A-Za-z0-9](?=[A-Z])|[A-Za-z]_[A-Za-z0-9]|.", name)
    if SYNONYMS.get(factors[0], factors[0]) not in vocabulary:
        factors = re.findall(r"[A-Za-z]_[A-Za-z0-9]|.", name)
    are_known = all(factor == "e" or SYNONYMS.get(factor, factor) in vocabulary for factor in factors)
    return factors if are_known and not name.islower() else [name]


def _get_subscript(name: str) -> str:
    match = re.search(r"_(\w|\{.*\})$|\d+$", name)
    return match[0] if match else ""


def suggest_name(name: str, vocabulary: Collection[str]) -> str | None:
    """Return the entry of `vocabulary` that `name` misspells, if any.

    A different subscript or Greek letter denotes a different quantity, so it gets no suggestion.
    """
    suggestion = _SUGGESTIONS.get(name if len(name) == 1 else name.lower())
    if suggestion in vocabulary:
        return suggestion
    if len(name) > 1:
        if name[:-1] in vocabulary and name[-1] == name[-2]:
            return name[:-1]
        for entry in vocabulary:
            if name in (entry.replace("_", ""), entry.removesuffix("_t")):
                return entry
    if name.split("_")[0].lower() in _GREEK.split():
        return None
    subscript = _get_subscript(name)
    candidates = [
        entry
        for entry in vocabulary
        if _get_subscript(entry) == subscript and min(len(entry), len(name)) - len(subscript) >= MIN_STEM_LENGTH
    ]
    return next(iter(difflib.get_close_matches(name, candidates, n=1, cutoff=MIN_SIMILARITY)), None)


def describe_unknown_name(name: str, vocabulary: Collection[str], *, is_call: bool) -> str:
    """Return the error message for `name`, which is no function if `is_call`, and else is not in `vocabulary`."""
    category = "function" if is_call else "word"
    known_names = FUNCTIONS if is_call else vocabulary
    suggestion = suggest_name(name, FUNCTIONS if is_call else [*vocabulary, *FUNCTIONS])
    advice = f"did you mean {suggestion}?" if suggestion else f"the {category}s are {' '.join(known_names)}"
    if name.startswith(("log_", "ln_")):
        advice = "log is the natural logarithm; for base b write log(x)/log(b)"
    elif name == "e":
        advice = "for Euler's number write exp(1), and for a power of ten write 1e-3"
    elif name in ("C", "K") and "regret" in vocabulary:
        advice += f" (to find the best value of a constant, use prove with --best {name})"
    return f"unknown {category} {name[:40]!r}; {advice}"
