"""The paper section by section: what the audit judges and under which ids, and what it leaves out and why."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Passage:
    """`left_out` says what of the passage is not audited, and why."""

    section: str
    statement: str
    ids: tuple[str, ...]
    left_out: str


def _create_passages(name: str, *rows: tuple[str, str, str]) -> list[Passage]:
    return [Passage(name, statement, tuple(ids.split()), left_out) for statement, ids, left_out in rows]


_ABSTRACT = "Abstract and 1 Introduction"
_LITERATURE = "The audit reads no other paper."
_NOT_A_CLAIM = "It is too loosely worded to be true or false."

COVERAGE = (
    *_create_passages(
        _ABSTRACT,
        ("The refined bound is never worse than the prior one.", "theorem-1.regret prior-bound corollary-4", ""),
        ("AdaOGD-PFS has O(sqrt(G_T)) regret and is always feasible.", "text.adaptive-rate", ""),
        ("Table 1: AdaOGD-PFS is always feasible and needs no G_f.", "text.feasible-without-bound", ""),
        ("The bound improves by 38–43%.", "experiment.improvement", ""),
        ("The analysis is new, and earlier work proves what is credited to it.", "", _LITERATURE),
    ),
    *_create_passages("2 Related work", ("The rates and methods of other papers.", "", _LITERATURE)),
    *_create_passages(
        "3 Problem setup",
        ("Notation, protocol, Assumptions 1 to 4, Remark 1 and Definition 2.", "",
         "They define the setting, which every proof and every test takes as given."),
        ("Assumption 1 and a strictly feasible point give Assumption 4.", "slater", ""),
        ("Definition 1: the closed form of delta_t.", "definition-1", ""),
        ("The strong Pythagorean inequality holds at x*.", "text.pythagoras-at-optimum", ""),
    ),
    *_create_passages(
        "4 Algorithm",
        ("Algorithms 1 and 2.", "", "They are definitions, which the proofs and the reference implementation follow."),
        ("H_t contains X_rho.", "lemma-1", "It is a step of that proof, and has no verdict of its own."),
        ("A round costs O(d) operations.", "", "The audit does not measure running time."),
        ("c = R sqrt(2) minimises the leading constant.", "optimal-scale", ""),
    ),
    *_create_passages(
        "5.1 to 5.3 The fixed step",
        ("Theorem 1, and the prior bound.", "theorem-1.regret theorem-1.feasibility prior-bound", ""),
        ("Corollary 1.", "corollary-1.feasibility corollary-1.regret", ""),
        ("Its bracket is least at an interior margin.", "text.interior-alpha", ""),
        ("A small margin amplifies the benefit of the Polyak correction.", "",
         "It is true of the coefficient. The whole term is bounded by extension.bounded-correction."),
        ("Corollary 2, and the running sum of g.",
         "corollary-2.feasibility corollary-2.regret corollary-2.cumulative text.running-sum", ""),
        ("Any measure of cumulative violation is then tight.", "", _NOT_A_CLAIM),
        ("Corollary 3.", "corollary-3.regret corollary-3.feasibility", ""),
        ("Corollary 4.", "corollary-4", ""),
        ("The gradient term is a property of the environment.", "text.environment-term", ""),
        ("P_T tends to grow with eta.", "", "It states a tendency, which no single run could refute."),
    ),
    *_create_passages(
        "5.4 The Polyak correction",
        ("Propositions 1 and 2.", "proposition-1 proposition-2.a proposition-2.b", ""),
        ("The bound is a certificate at every round.", "anytime-certificate", ""),
        ("On a class of problems P_T grows like T.", "text.linear-correction extension.bounded-correction", ""),
        ("The regret of 74 is constant-scale.", "text.constant-regret", ""),
        ("P_t shows whether the step is too small or too large.", "text.tuning-diagnostic",
         "The case of a step that is too large and the doubling scheme are not made precise in the paper."),
    ),
    *_create_passages(
        "5.5 The adaptive step",
        ("Theorem 2.", "theorem-2.regret theorem-2.feasibility optimal-scale extension.adaptive-regret", ""),
        ("Later corrections weigh more.", "text.later-weights", ""),
        ("Remark 2: the current gradient removes the overhead.", "current-gradient", ""),
        ("Corollary 5.", "corollary-5.feasibility corollary-5.regret", ""),
        ("Remark 3: feasibility without G_f is left open.", "extension.unknown-gradient-bound extension.any-step",
         "Whether such a rule can also have O(sqrt(G_T)) regret is not settled."),
        ("Each theorem strictly improves on the bound before it.", "corollary-4 text.strict-improvement", ""),
    ),
    *_create_passages("6 Proof overview", ("A summary of the lemmas.", "", "It repeats Appendix A.")),
    *_create_passages(
        "7 Experiments",
        ("7.1: the three problems.", "experiment.halfspace-assumption experiment.heavy-tailed-mean", ""),
        ("7.2 and 7.3: Tables 3 and 4.",
         "experiment.improvement experiment.halfspace-regret experiment.theorem-2-column",
         "The other cells are judged by pfscheck reproduce. Table 4's standard deviations are not judged."),
        ("7.4: the half-space problem has the lowest regret.", "experiment.halfspace-regret", ""),
        ("7.4: how the active fraction relates to the Polyak share and the regret.", "",
         "Three problems are too few to test a trend."),
        ("7.5: Table 5, and the reasons given for it.", "",
         "Its cells are judged by pfscheck reproduce. The reasons are explanations, which a run cannot test."),
    ),
    *_create_passages(
        "8 Conclusion",
        ("The observed gradients might tighten the feasibility bound.", "extension.feasibility", ""),
        ("The analysis should extend to other algorithms.", "", "The paper leaves this to future work."),
    ),
    *_create_passages(
        "Appendix A: Proofs",
        ("Lemmas 1 to 5.", "lemma-1 lemma-2 lemma-3 lemma-4 lemma-5", ""),
        ("The printed proofs.", "step.abel-equality step.adagrad-telescoping",
         "The other steps are not checked line by line. Each result has a checked proof of its own instead."),
    ),
    *_create_passages(
        "Appendix B: More experiments",
        ("B.1: the regrets of AdaOGD-PFS.", "experiment.halfspace-regret",
         "Those on the two ball problems are judged by pfscheck reproduce."),
        ("B.3: a larger rho mainly raises the Polyak term.", "experiment.rho-sensitivity",
         "The effect of a larger step is measured there too, but has no verdict."),
        ("B.2 and B.4, and Figures 1 to 7.", "",
         "The paper's source holds only the captions, so pfscheck reproduce draws the figures but cannot compare."),
    ),
)  # fmt: skip
ABSTRACT_IDS = {claim_id for passage in COVERAGE if passage.section == _ABSTRACT for claim_id in passage.ids}
