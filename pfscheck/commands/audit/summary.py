"""An audit's conclusion in a few sentences, computed from its verdicts."""

from collections import Counter

from pfscheck.claims.grades import GRADES, Grade
from pfscheck.commands.audit.catalog import GROUPS
from pfscheck.commands.audit.coverage import ABSTRACT_IDS
from pfscheck.commands.audit.result import Audit, Entry
from pfscheck.core.verdict import Verdict

UPHELD_VERDICTS = (Verdict.PROVED, Verdict.REPRODUCED)


def format_tightness(entry: Entry) -> str:
    """Return the tightness of `entry`, rounded down so that a near miss is never shown as equality."""
    tightness = entry.tally.tightness
    if tightness is not None and tightness >= 1000:
        return f"{tightness:.1e}"
    return "-" if tightness is None else f"{int(round(max(tightness, 0), 9) * 10**4) / 10**4:.4f}"


def list_alerts(audit: Audit) -> list[str]:
    """Return sentences that say if `audit` is partial or has failed."""
    lines = ["Partial: the audit was cut short, and this is what it had found."] if audit.partial else []
    if failed := [entry.id for entry in audit.claims if entry.has_failed]:
        lines.append(
            f"FAILED, against the {'verdict expected' if audit.file else 'verdict on record'}: {', '.join(failed)}."
        )
    return lines


def _summarize_proofs(audit: Audit, group: str, singular: str, plural: str) -> list[str]:
    entries = [entry for entry in audit.claims if entry.subject.group == group]
    proved_count = sum(entry.verdict in UPHELD_VERDICTS for entry in entries)
    if not proved_count:
        return []
    if len(entries) == 1:
        return [f"The one {singular} is proved for every d and T."]
    count_text = f"All {proved_count}" if proved_count == len(entries) else f"Only {proved_count} of the {len(entries)}"
    return [f"{count_text} {plural} are proved for every d and T."]


def summarize_upheld_claims(audit: Audit) -> list[str]:
    """Return sentences on the paper's claims that hold, with those of the abstract first among the statements."""
    upheld = [
        entry
        for group in ("experiment", "finding")
        for entry in audit.claims
        if entry.subject.group == group and entry.verdict in UPHELD_VERDICTS
    ]
    upheld.sort(key=lambda entry: entry.id not in ABSTRACT_IDS)
    return [
        *_summarize_proofs(audit, "formal", "formal result audited", "formal results audited"),
        *(f"{entry.subject.title}: {entry.verdict} ({entry.id}). {entry.assessment.limits}" for entry in upheld),
        *_summarize_proofs(audit, "extension", "result beyond the paper", "results beyond the paper"),
    ]


def group_findings(audit: Audit) -> dict[Grade, list[Entry]]:
    """Return the findings that `audit` confirmed by grade, the most severe first."""
    groups = {grade: [entry for entry in audit.claims if entry.grade == grade] for grade in GRADES}
    return {grade: entries for grade, entries in groups.items() if entries}


def summarize_verdicts(audit: Audit) -> list[str]:
    """Return the closing sentences of `audit`: the counts of verdicts, and any alerts."""
    lines = []
    for group, heading in GROUPS.items():
        if verdicts := Counter(entry.verdict for entry in audit.claims if entry.subject.group == group):
            counts = sorted(verdicts.items(), key=lambda item: item[0] not in UPHELD_VERDICTS)
            lines.append(f"{heading}: {', '.join(f'{count} {verdict}' for verdict, count in counts)}.")
    if graded := group_findings(audit):
        lines.append(f"Findings: {', '.join(f'{len(entries)} {grade}' for grade, entries in graded.items())}.")
    if sparse_count := sum(entry.verdict == Verdict.PROVED and bool(entry.warnings) for entry in audit.claims):
        lines.append(f"Proved, but with too few decided cases to cross-check the proof: {sparse_count}.")
    if audit.coq:
        checked_count = sum(bool(entry.proof and entry.proof.coq) for entry in audit.claims)
        proof_count = sum(bool(entry.proof) for entry in audit.claims)
        axioms = ", with no axiom but those of its standard library" if checked_count else ""
        lines.append(f"Coq {audit.coq} has checked {checked_count} of {proof_count} proofs{axioms}.")
    if unproved := [entry.id for entry in audit.claims if entry.lacks_proof]:
        lines.append(
            f"Not proved, so the exit status is not 0: {', '.join(unproved)}. "
            "To accept evidence without a proof, give the claim expect = Verdict.TESTED."
        )
    if not list_alerts(audit) and not any(entry.is_undecided for entry in audit.claims):
        lines.append(f"Every verdict equals {'the one expected' if audit.file else 'the one on record'}.")
    return lines + list_alerts(audit)


def list_proof_gaps(audit: Audit) -> list[tuple[str, str]]:
    """Return the id and the description of each gap in a printed proof that a checked proof closes."""
    claims = [entry.subject.claim for entry in audit.claims if entry.verdict == Verdict.PROVED]
    return [(claim.id, claim.gap) for claim in claims if claim and claim.gap]
