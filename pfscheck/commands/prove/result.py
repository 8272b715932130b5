"""The result of `prove`."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pfscheck.claims.statement import Statement
from pfscheck.commands.falsify.result import Falsification, encode_refutation
from pfscheck.core.results import build_document
from pfscheck.core.verdict import HasVerdict, Verdict
from pfscheck.exact import Confirmation
from pfscheck.proofs.prove import CheckedProof, ProofReport
from pfscheck.storage.case import case_to_json
from pfscheck.storage.results import ProveDocument


@dataclass(frozen=True)
class BestConstant:
    """The strongest value of a constant that was proved, and the weakest that was refuted.

    `counterexample` refutes `refuted_statement`, which is the claim at that value. `request` is the claim with the
    name in it.
    """

    name: str
    request: Statement
    proved: Decimal | None = None
    refuted: Decimal | None = None
    refuted_statement: Statement | None = None
    counterexample: Confirmation | None = None

    @property
    def _values(self) -> dict[Verdict, Decimal | None]:
        return {Verdict.PROVED: self.proved, Verdict.REFUTED: self.refuted}

    def to_json(self) -> dict[str, Any]:
        """Return the field `best` of the JSON result."""
        values = {str(verdict): None if value is None else float(value) for verdict, value in self._values.items()}
        return {"name": self.name, **values}

    def __str__(self) -> str:
        return "; ".join(
            f"{verdict} for no {self.name}" if value is None else f"{verdict} for {self.name} = {value:f}"
            for verdict, value in self._values.items()
        )


@dataclass(frozen=True, eq=False)
class ProofResult(HasVerdict):
    """`proof` shows the claim or, if it is vacuous, that the conditions conflict. `witness` is a case that meets them.

    `search` is the full search for a counterexample, if it came to that.
    """

    statement: Statement
    seed: int
    profile: str
    verdict: Verdict
    reason: str | None = None
    proof: ProofReport | None = None
    counterexample: Confirmation | None = None
    witness: Confirmation | None = None
    search: Falsification | None = None
    best: BestConstant | None = None
    partial: bool = False
    requested_case_count: int | None = None
    checked_proof: CheckedProof | None = field(default=None, repr=False)

    @property
    def request(self) -> Statement:
        """The statement as the user wrote it, with the name of the constant of `best` in it."""
        return self.best.request if self.best else self.statement

    @property
    def refutation(self) -> tuple[Statement, Confirmation] | None:
        """The refuted statement and its counterexample, if there is one."""
        if self.best and self.best.refuted_statement and self.best.counterexample:
            return self.best.refuted_statement, self.best.counterexample
        return (self.statement, self.counterexample) if self.counterexample else None

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` writes."""
        shows = "hypotheses-conflict" if self.verdict == Verdict.VACUOUS else "claim"
        document = ProveDocument(
            verdict=self.verdict,
            reason=self.reason,
            profile=self.profile,
            partial=self.partial,
            proof={"shows": shows, **self.proof.to_json()} if self.proof else None,
            witness=case_to_json(self.witness.case) if self.witness else None,
            best=self.best.to_json() if self.best else None,
            counterexample=encode_refutation("prove", self.seed, *self.refutation) if self.refutation else None,
        )
        return build_document("prove", self.seed, self.request.to_json(), document)

    def __repr__(self) -> str:
        return f"<{self.best or self.verdict}: {self.request}>"
