"""How many mechanically weakened claims the search refutes. One that is proved is a sharper theorem, not a miss.

python -m tests.benchmarks.power [--seed N] [WORD ...]      only the variants whose name has one of the words
"""

import argparse
from collections import Counter
from contextlib import suppress

from pfscheck.proofs.automatic.run import MODERATE
from pfscheck.proofs.kernel import ProofError
from pfscheck.proofs.prove import search_proof
from properties.weakening import generate_variants, search_variant


def classify_variant(claim, seed):
    evidence = search_variant(claim, seed)
    if evidence.refutation:
        return "refuted", f"T = {evidence.refutation[1].case.problem.T}"
    if evidence.statistics.violated or evidence.unconfirmed:
        return "violated in floating point", ""
    with suppress(ProofError):
        search_proof(claim, 0, claim.algorithms[0], effort=MODERATE)
        return "proved", ""
    return "open", f"tightness {evidence.statistics.tightness or 0:.4f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    counts = Counter()
    for name, claim in generate_variants().items():
        if any(keyword in name for keyword in options.words):
            verdict, detail = classify_variant(claim, options.seed)
            counts[verdict] += 1
            print(f"{verdict:8} {name}  {detail}", flush=True)
    print(f"{counts.total()} variants:", ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
