"""A constraint family of your own: g(x) = ‖x‖₄ - r. Run it to audit Lemma 5 and Theorem 1 on that set."""

import sys
from dataclasses import dataclass

import numpy as np

import pfscheck
from pfscheck.problems import Constraint


@dataclass(frozen=True)
class FourNormBall(Constraint):
    d: int
    r: float

    def __call__(self, x):
        return float(np.linalg.norm(x, 4)) - self.r

    def subgrad(self, x):
        return (x / np.linalg.norm(x, 4)) ** 3 if x.any() else np.zeros(self.d)

    def interior_point(self):
        return np.zeros(self.d)

    def radius(self):
        return self.r * self.d**0.25

    def lipschitz(self, R):
        return 1.0

    # Optional. Without it sigma comes from Slater's argument, which is valid but looser.
    def sigma(self, epsilon):
        return self.d**-0.25

    def expression(self, cp, x):
        return cp.norm(x, 4) - self.r


if __name__ == "__main__":
    result = pfscheck.audit(["lemma-5", "theorem-1"], constraint=FourNormBall(d=2, r=1.0), cases=20)
    for entry in result.claims:
        print(f"{entry.id}: {entry.verdict}, {entry.tally.cases} cases, {entry.tally.violated} violations")
    sys.exit(result.exit_status)
