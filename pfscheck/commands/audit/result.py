"""The result of an audit."""

from dataclasses import asdict, dataclass, field
from typing import Any

from pfscheck.algorithms.case import describe_case
from pfscheck.claims.grades import Assessment, Grade
from pfscheck.commands.audit.catalog import Subject
from pfscheck.commands.audit.coverage import COVERAGE
from pfscheck.core.results import build_document, build_header, to_json_data
from pfscheck.core.verdict import Status, Verdict
from pfscheck.exact import Confirmation
from pfscheck.proofs.prove import CheckedProof, ProofReport
from pfscheck.search.statistics import SearchStatistics
from pfscheck.storage.results import AuditEntryDocument


@dataclass(frozen=True)
class Entry:
    """One claim's verdict. `tally` counts its cases. `evidence` and `warnings` are sentences about this run."""

    subject: Subject
    verdict: Verdict
    tally: SearchStatistics = field(default_factory=SearchStatistics)
    proof: ProofReport | None = None
    counterexample: Confirmation | None = None
    evidence: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    refuted_clause_index: int = 0
    checked_proof: CheckedProof | None = field(default=None, repr=False, compare=False)

    @property
    def id(self) -> str:
        return self.subject.id

    @property
    def assessment(self) -> Assessment:
        """The grade, defect and limits that the verdict supports."""
        return self.subject.assess_verdict(self.verdict)

    @property
    def grade(self) -> Grade | None:
        return self.assessment.grade

    @property
    def is_as_expected(self) -> bool:
        """Whether the verdict is the expected one. `proved` also satisfies `tested`."""
        return self.verdict == self.subject.expected or (self.verdict, self.subject.expected) == (
            Verdict.PROVED,
            Verdict.TESTED,
        )

    @property
    def lacks_proof(self) -> bool:
        """Whether the claim is only `tested`, and its file does not say which verdict to expect."""
        return self.verdict == Verdict.TESTED and self.subject.has_default_expectation

    @property
    def is_undecided(self) -> bool:
        """Whether this entry makes the exit status 3."""
        return self.verdict == Verdict.INCONCLUSIVE or self.lacks_proof

    @property
    def has_failed(self) -> bool:
        """Whether the verdict differs from the expected one, or a case violated a claim that is expected to hold."""
        is_violated = (
            self.subject.expected in (Verdict.PROVED, Verdict.TESTED)
            and self.subject.finding is None
            and self.tally.violated > 0
        )
        return is_violated or not (self.is_as_expected or self.is_undecided)

    def _encode_proof(self) -> dict[str, Any] | None:
        if self.proof is None:
            return None
        finding = self.subject.finding
        is_conflict = self.verdict == Verdict.VACUOUS or self.subject.is_conflict
        if is_conflict:
            return {"shows": "hypotheses-conflict"} | self.proof.to_json()
        return {"shows": "rebuttal" if finding else "claim"} | self.proof.to_json()

    def to_json(self, seed: int) -> dict[str, Any]:
        """Return this entry of the JSON result. `seed` goes in the header of its counterexample."""
        subject = self.subject
        tally = self.tally
        statement_fields = subject.statement.to_json() if subject.statement else {}
        identity = (
            {"kind": "inequality", **statement_fields}
            if statement_fields
            else {"kind": "claim", "claim": self.id, "part": self.refuted_clause_index + 1}
        )
        counterexample = None
        if self.counterexample:
            counterexample = build_header("audit", seed) | identity | self.counterexample.to_json()
        assessment = self.assessment
        document = AuditEntryDocument(
            title=subject.title,
            place=subject.source_location,
            verdict=self.verdict,
            expected=subject.expected,
            grade=assessment.grade,
            fault=assessment.defect or None,
            limits=assessment.limits or None,
            cases=tally.cases,
            nontrivial=tally.nontrivial,
            inconclusive=tally.inconclusive,
            violated=tally.violated,
            rounds=tally.rounds,
            tightness=tally.tightness,
            histogram=tally.bins,
            proof=self._encode_proof(),
            counterexample=counterexample,
            reading=subject.reading or None,
            gap=(subject.claim.gap or None) if subject.claim else None,
            stands=subject.remaining_validity or None,
            evidence=self.evidence,
            warnings=self.warnings,
            doubtful_cases=[describe_case(sample.case) for sample in tally.violations + tally.undecided_samples],
        )
        meanings = {"meanings": subject.statement.meanings} if subject.statement else {}
        return {"id": self.id, **statement_fields, **meanings, **to_json_data(document)}


@dataclass(frozen=True)
class OptimumSource:
    """The source of x*, the number of runs on which both sources were compared, and of those that disagreed."""

    name: str = "fast"
    cross_checked: int = 0
    disagreed: int = 0

    def __str__(self) -> str:
        if self.disagreed:
            return (
                f"cvxpy and the fast oracles disagree about x* on {self.disagreed} of {self.cross_checked} runs. "
                "That is a bug in pfscheck; please report it."
            )
        if not self.cross_checked:
            return ""
        first = "Every x* came from cvxpy, and the fast oracles" if self.name == "cvxpy" else "The fast oracles for x*"
        return f"{first} were cross-checked against cvxpy on {self.cross_checked:,} runs."


@dataclass(frozen=True)
class Audit:
    """`runs` counts generated cases once, however many claims shared them. `partial` means that it was cut short.

    `file` holds the claims, unless they are the paper's. `coq` is the version of Coq, if it was asked to check.
    """

    claims: tuple[Entry, ...]
    seed: int
    profile: str
    cases: int | None
    runs: int
    partial: bool
    file: str | None = None
    coq: str | None = None
    oracle: OptimumSource = OptimumSource()

    def __getitem__(self, claim_id: str) -> Entry:
        return {entry.id: entry for entry in self.claims}[claim_id]

    @property
    def exit_status(self) -> Status:
        """The exit status of `pfscheck audit`."""
        if self.oracle.disagreed:
            return Status.CRASHED
        if any(entry.has_failed for entry in self.claims):
            return Status.FAILED
        is_undecided = self.partial or any(entry.is_undecided for entry in self.claims)
        return Status.UNDECIDED if is_undecided else Status.HELD

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` writes."""
        claims = [entry.to_json(self.seed) for entry in self.claims]
        summary = {"profile": self.profile, "partial": self.partial, "runs": self.runs, "oracle": asdict(self.oracle)}
        if len(claims) == 1:
            summary["counterexample"] = claims[0]["counterexample"]
        coverage = [] if self.file else [asdict(passage) for passage in COVERAGE]
        return build_document("audit", self.seed, summary, claims=claims, coverage=coverage)

    def __str__(self) -> str:
        return "\n".join(f"{entry.verdict}: {entry.id}" for entry in self.claims) + (
            "\npartial" if self.partial else ""
        )
