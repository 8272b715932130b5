"""The population search on one core: rounds per second, the time of a search that finds nothing, and refutations.

python tests/benchmarks/population.py [SEED_COUNT]
"""

import sys
import time
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from pfscheck.claims.statement import parse_statement
from pfscheck.core.verdict import Verdict
from pfscheck.exact import confirm_case
from pfscheck.search.population.decoding import Population, SearchSpace
from pfscheck.search.population.engine import propose_cases
from pfscheck.search.population.objective import Objective
from pfscheck.search.population.structure import Structure, create_polygon

HORIZON = 256
POPULATION_SIZES = (32, 256, 2048)
REPETITIONS = 3
DEFAULT_SEED_COUNT = 20
TRUE_STATEMENTS = (
    parse_statement("g_t <= 0", ["g_1 <= -rho", "eta <= xi*rho/(G_f*G_g)"]),
    parse_statement("regret <= 2*R**2/eta + eta*G_T/2", ["rho == 0"]),
    parse_statement("dist_next <= sqrt(gamma)*dist_t + eta*G_f"),
)
FALSE_STATEMENTS = (
    parse_statement("regret <= 2*R**2*(eps0 + G_f)/eta + eta*G_f*T/2", ["rho == 0"], step="eta/(eps0 + grad_norm_t)"),
    parse_statement("g_t <= 0", ["g_1 <= -0.9*rho", "eta <= xi*rho/(G_f*G_g)"]),
    parse_statement("g_t + rho <= eta*G_f*G_g", ["dist_1 == 0", "sigma >= 0.99*G_g"]),
    parse_statement("dist_t <= dist_1/2", ["G_T == 0", "t >= 5000"]),
)


def measure_throughput(claim, size):
    """Return the rounds per processor second of decoding, running and scoring `size` planar cases."""
    space = SearchSpace(claim)
    objective = Objective(claim.clauses[0])
    structure = Structure(create_polygon(4), HORIZON)
    genomes = np.random.default_rng(0).standard_normal((space.count_genes(structure), size))
    durations = []
    for _ in range(REPETITIONS):
        start = time.process_time()
        objective.compute_scores(Population(space, structure, genomes))
        durations.append(time.process_time() - start)
    return size * HORIZON / min(durations)


def measure_search(claim, seed):
    """Return whether a search with `seed` refutes `claim` exactly, and its processor seconds with confirmation."""
    start = time.process_time()
    verdicts = (confirm_case(claim.clauses[0], case).verdict for case in propose_cases(claim, str(seed), 1))
    return Verdict.REFUTED in verdicts, time.process_time() - start


def main(seed_count):
    for statement in TRUE_STATEMENTS:
        rates = [f"{measure_throughput(statement.claim, size) / 1e6:.1f} at {size}" for size in POPULATION_SIZES]
        is_refuted, seconds = measure_search(statement.claim, 0)
        assert not is_refuted
        print(f"{statement}\n  million rounds/s by population size: {', '.join(rates)}; whole search {seconds:.1f} s")
    for statement in FALSE_STATEMENTS:
        refutations, durations = zip(
            *(measure_search(statement.claim, seed) for seed in range(seed_count)), strict=True
        )
        print(f"{statement}\n  refuted on {sum(refutations)} of {seed_count} seeds, median {median(durations):.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_SEED_COUNT)
