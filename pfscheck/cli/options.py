"""The options that several commands share."""

from enum import StrEnum
from typing import Annotated

from typer import Option


class ProfileName(StrEnum):
    quick = "quick"
    default = "default"
    deep = "deep"


class OracleName(StrEnum):
    fast = "fast"
    cvxpy = "cvxpy"


class AlgorithmName(StrEnum):
    ogd = "ogd"
    ada = "ada"
    ada_current = "ada-current"


Json = Annotated[str | None, Option("--json", metavar="FILE", help="Write the result as JSON; - is standard output.")]
Html = Annotated[str | None, Option("--html", metavar="FILE", help="Write the result as one self-contained page.")]
Save = Annotated[str | None, Option("--save", metavar="FILE", help="Write the counterexample, for `pfscheck replay`.")]
Seed = Annotated[int, Option("--seed", metavar="N", min=0, help="The same seed gives the same result.")]
Profile = Annotated[ProfileName, Option("--profile", help="Search effort.")]
Cases = Annotated[
    int | None, Option("--cases", metavar="N", min=1, help="How many cases to try, in place of the profile's number.")
]
Jobs = Annotated[int | None, Option("-j", "--jobs", metavar="N", min=1, help="Local workers; by default, all cores.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Algorithm = Annotated[
    AlgorithmName, Option("--algorithm", help="Algorithm 1, Algorithm 2, or the variant of Remark 2.")
]
Step = Annotated[
    str | None,
    Option("--step", metavar="EXPRESSION", help='The step size, such as "eta/sqrt(t)", in place of --algorithm.'),
]
InCoq = Annotated[bool, Option("--coq", help="Have Coq check each proof as well. It must be installed.")]
