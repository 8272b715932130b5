"""How much each finding matters, and how far it reaches. The grades are model-labelled: they are judgements."""

from dataclasses import dataclass
from typing import Literal

from pfscheck.core.verdict import Verdict

Grade = Literal["substantive", "minor", "conceded"]

GRADES: dict[Grade, str] = {
    "substantive": "A reader would be misled, and the paper does not say so.",
    "minor": "A slip with no effect on any result.",
    "conceded": "The paper corrects or qualifies it elsewhere.",
}
ADVERSE = (Verdict.REFUTED, Verdict.VACUOUS, Verdict.NOT_REPRODUCED)


@dataclass(frozen=True)
class Assessment:
    """`defect` says what is wrong, and `limits` what the finding does not show or where the paper concedes it."""

    grade: Grade | None = None
    defect: str = ""
    limits: str = ""

    def to_json(self) -> dict[str, str | None]:
        return {"grade": self.grade, "fault": self.defect or None, "limits": self.limits or None}


_ASSESSMENTS = {
    "text.adaptive-rate": Assessment(
        "substantive",
        "Corollary 5's eps0 grows with T, so the regret can grow like sqrt(T) while G_T stays constant.",
        "This is refuted for Corollary 5's parameters only. Whether other parameters give both is not tested.",
    ),
    "text.linear-correction": Assessment(
        "substantive",
        "With that step P_T is bounded by a constant on every problem, so for large T the class is empty.",
        "This is proved for Corollary 3's step. It says nothing against a step that does not shrink as T grows.",
    ),
    "text.constant-regret": Assessment(
        "substantive",
        "The regret of that run grows like sqrt(T).",
        "The paper calls the regret constant-scale as an observation, and does not claim a proof that it is bounded.",
    ),
    "text.interior-alpha": Assessment(
        "substantive",
        "On every problem the bracket is least at the largest margin allowed, alpha = epsilon.",
        "G_T is held fixed as alpha varies, and alpha stays in the corollary's range (0, epsilon].",
    ),
    "experiment.halfspace-regret": Assessment(
        "substantive",
        "The regrets against the optimum are several times the printed ones, which fit the comparator 2e₁.",
        "The paper does not state this problem's mean cost, so it is fitted to the row's bounds. A fit shows how a "
        "number can arise, and not what the author did.",
    ),
    "experiment.heavy-tailed-mean": Assessment(
        "substantive",
        "The stated mean cost gives neither figure. A smaller mean cost fits both.",
        "Only these two figures of the row disagree. A fit shows how a number can arise, and not what the author did.",
    ),
    "experiment.theorem-2-column": Assessment(
        "substantive",
        "The column fits Theorem 2's bound without that term.",
        "The term is a small part of the bound, and no comparison changes. The ball row alone decides the verdict. "
        "The cell halfspace.theorem-2 has the same cause, and is not counted again.",
    ),
    "text.pythagoras-at-optimum": Assessment(
        "minor",
        "It can fail when rho > 0, since x* may then lie outside X_rho.",
        "No proof uses the inequality at x*.",
    ),
    "text.environment-term": Assessment(
        "minor",
        "With costs that are not linear, G_T depends on the iterates, and so on the step size.",
        "The sentence is true of linear costs, which all the experiments use, and no result rests on it.",
    ),
    "text.tuning-diagnostic": Assessment(
        "minor",
        "The rule has exceptions: with gradients that alternate in sign, P_T = 0 and a longer step does worse.",
        "The paper offers a rule of thumb and does not formalise it. One exception does not make the rule useless.",
    ),
    "step.abel-equality": Assessment(
        "minor",
        "The left side has S_T where the right has S_{T+1}, so the equals sign should be <=.",
        "Theorem 2 is not affected.",
    ),
    "experiment.halfspace-assumption": Assessment(
        "minor",
        "A half-space is unbounded, so Assumption 1 fails as the problem is stated.",
        "It is mended by taking the regret against the part inside the ball, which changes no iterate.",
    ),
    "text.strict-improvement": Assessment(
        "conceded",
        "Theorem 2's bound can be the larger of the two.",
        "Section 7.2 concedes it: there Theorem 2's bound is the larger on all three problems.",
    ),
    "text.feasible-without-bound": Assessment(
        "conceded",
        "Whatever c, eps0 and rho are, a long enough first gradient makes the second round infeasible.",
        "Remark 3 concedes it: only the regret bound is free of G_f, and feasibility uses G_f to set eps0.",
    ),
    "step.adagrad-telescoping": Assessment(
        "conceded",
        "The inequality needs the current gradient in the denominator.",
        "The next paragraph of the proof and Remark 2 correct it.",
    ),
    "text.running-sum": Assessment(limits="This is the sum over all T rounds. An earlier partial sum can be positive."),
    "text.later-weights": Assessment(limits="The weight never falls, but need not reach that of the tuned fixed step."),
    "experiment.rho-sensitivity": Assessment(
        limits="The rise is very small, and the term's share of the prior bound falls. The paper names no problem "
        "and no range of rho; these are the audit's."
    ),
    "experiment.improvement": Assessment(
        limits="The improvement is in the bound, not in the regret, and the runs are often slightly infeasible."
    ),
}


def assess_finding(claim_id: str, verdict: str | None = None) -> Assessment:
    """Return the assessment of `claim_id`. It has a grade and a defect only if `verdict` confirms the finding."""
    recorded = _ASSESSMENTS.get(claim_id, Assessment())
    return recorded if verdict in ADVERSE else Assessment(limits=recorded.limits)
