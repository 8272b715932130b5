"""The reference implementation of OGD-PFS, AdaOGD-PFS and Remark 2's variant. It needs only numpy."""

from pfscheck.algorithms.case import Case
from pfscheck.algorithms.certificate import Certificate
from pfscheck.algorithms.learner import Learner
from pfscheck.algorithms.params import ALGORITHMS, Algorithm, Params
from pfscheck.algorithms.schedules import corollary_1, corollary_2, corollary_3, corollary_5
from pfscheck.algorithms.simulation import observe, run
from pfscheck.algorithms.trajectory import Trajectory
from pfscheck.algorithms.update import step

__all__ = [
    "ALGORITHMS",
    "Algorithm",
    "Case",
    "Certificate",
    "Learner",
    "Params",
    "Trajectory",
    "corollary_1",
    "corollary_2",
    "corollary_3",
    "corollary_5",
    "observe",
    "run",
    "step",
]
