"""Everything that the audit decides, with the expected verdict of each."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

from pfscheck.claims import EXTENSIONS, FORMAL, Claim
from pfscheck.claims.findings import FINDINGS, UPHELD, Finding
from pfscheck.claims.grades import Assessment, assess_finding
from pfscheck.claims.statement import Statement
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Verdict
from pfscheck.experiments.claims import EXPERIMENT_CLAIMS, ExperimentClaim

GROUPS = {
    "formal": "Formal results",
    "finding": "Statements in the text and the proofs",
    "extension": "Beyond the paper",
    "experiment": "Statements about the experiments",
    "own": "Claims of the file",
}


@dataclass(frozen=True)
class Subject:
    """`claim` is None for a statement about the experiments. `expected` is only ever compared with.

    A claim from a user's file has its `statement`.
    """

    id: str
    group: str
    title: str
    source_location: str
    expected: str
    reading: str
    remaining_validity: str = ""
    claim: Claim | None = None
    finding: Finding | None = None
    statement: Statement | None = None
    has_default_expectation: bool = False

    def assess_verdict(self, verdict: str | None = None) -> Assessment:
        """Return the grade, the defect and the limits that `verdict` supports."""
        # A user's file may reuse one of the paper's ids.
        return Assessment() if self.statement else assess_finding(self.id, verdict)

    @property
    def proof_goal(self) -> Claim | None:
        """What the kernel must prove: the claim, the conflict of its hypotheses, or its rebuttal."""
        return self.claim if self.finding is None or self.finding.witness is None else self.finding.rebuttal

    @property
    def is_conflict(self) -> bool:
        """Whether a proof is to show that the hypotheses conflict."""
        return self.finding is not None and not self.finding.rebuttal


def _create_claim_subject(claim: Claim, group: str) -> Subject:
    return Subject(claim.id, group, claim.title, claim.source_location, Verdict.PROVED, claim.reading, claim=claim)


def _create_finding_subject(finding: Finding) -> Subject:
    claim = finding.claim
    return Subject(
        claim.id,
        "finding",
        claim.title,
        claim.source_location,
        finding.expected,
        claim.reading,
        finding.remaining_validity,
        claim,
        finding,
    )


def _create_experiment_subject(claim: ExperimentClaim) -> Subject:
    return Subject(
        claim.id,
        "experiment",
        claim.title,
        claim.source_location,
        claim.expected,
        claim.reading,
        claim.remaining_validity,
    )


CATALOG = {
    subject.id: subject
    for subject in (
        *(_create_claim_subject(claim, "formal") for claim in FORMAL),
        *map(_create_finding_subject, FINDINGS),
        *(_create_claim_subject(claim, "finding") for claim in UPHELD),
        *(_create_claim_subject(claim, "extension") for claim in EXTENSIONS),
        *map(_create_experiment_subject, EXPERIMENT_CLAIMS.values()),
    )
}


def _suggest_id(text: str) -> str | None:
    normalized = "-".join(text.lower().replace("_", " ").split())
    names = {name: claim_id for claim_id in CATALOG for name in (claim_id.partition(".")[2], claim_id) if name}
    names |= {stem: stem for stem in (claim_id.partition(".")[0] for claim_id in CATALOG)}
    return next((names[name] for name in difflib.get_close_matches(normalized, names, n=1, cutoff=0.5)), None)


def select_subjects(prefixes: Sequence[str] = ()) -> list[Subject]:
    """Return the subjects whose id starts with one of `prefixes`, or all of them."""
    for prefix in prefixes:
        if not any(claim_id.startswith(prefix) for claim_id in CATALOG):
            suggestion = _suggest_id(prefix)
            hint = f"did you mean {suggestion}? " if suggestion else ""
            hint = "for a file of claims, give --claims FILE; " if prefix.endswith(".toml") else hint
            raise UsageError(f"no claim's id starts with {prefix!r}; {hint}`pfscheck show` lists them")
    return [subject for subject in CATALOG.values() if not prefixes or subject.id.startswith(tuple(prefixes))]
