"""An automatic proof as LaTeX for a paper. It is printed from the kernel's terms, never from a user's text."""

from pfscheck.claims.printer import Formula
from pfscheck.commands.prove.result import ProofResult
from pfscheck.core.verdict import Verdict
from pfscheck.proofs.automatic.formatting import format_as_claim
from pfscheck.proofs.meaning import build_hypotheses, build_step_definition, translate_relation
from pfscheck.proofs.prove import STEP_EXPLANATION, ProofLine

_ESCAPES = str.maketrans({"_": r"\_", "<": "$<$", ">": "$>$"})


def _format_item(line: ProofLine) -> str:
    justification = line.name.translate(_ESCAPES) + (f", by ${line.sum_latex}$" if line.sum_latex else "")
    indent = r"\quad " * line.depth
    return rf"\item[({line.number})] {indent}$\displaystyle {line.latex}$ \quad ({justification})"


def format_proposition(result: ProofResult) -> tuple[list[Formula], Formula | None]:
    """Return the conditions of the claim in `result`, and its conclusion, which is None if they conflict."""
    clause = result.statement.clause
    conditions = [build_step_definition(result.statement.rule)[-1], *build_hypotheses(clause)]
    return [*map(format_as_claim, conditions)], None if result.verdict == Verdict.VACUOUS else format_as_claim(
        translate_relation(clause.conclusion)
    )


def format_document(result: ProofResult) -> str:
    """Return the LaTeX source of the proposition and the proof in `result`, which must have a proof."""
    assert result.proof is not None
    conditions, conclusion = format_proposition(result)
    lines = [
        "% Needs amsmath and amsthm, and a proposition environment.",
        r"\begin{proposition}",
        f"Let Assumptions 1--4 hold, with {', '.join(f'${condition.latex}$' for condition in conditions)}.",
        rf"Then \[ {conclusion.latex}. \]" if conclusion else "These conditions conflict.",
        r"\end{proposition}",
        r"\begin{proof}",
        STEP_EXPLANATION,
        r"\begin{itemize}",
        *map(_format_item, result.proof.sections[-1].lines),
        r"\end{itemize}",
        r"\end{proof}",
    ]
    return "\n".join(lines) + "\n"
