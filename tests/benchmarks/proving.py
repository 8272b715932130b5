"""How many true statements the prover proves, and how long `pfscheck prove` takes, against its budgets.

python -m tests.benchmarks.proving [unseen.txt] [tuned.txt]

Times are processor seconds, so that another job on the machine changes them little.
"""

import resource
import statistics
import sys
import time

from pfscheck import prove
from tests.commandline import run_pfscheck
from tests.proving.statements import parse_arguments, read_statement_lines

DECAYING = ["--step", "eta/sqrt(t)", "--given"]
# Each has its budget, its exit status and its arguments.
COMMANDS = {
    "proves a corollary": (5, 0, ["regret <= 2.5*R*G_f*sqrt(T)", "--given", "rho = 0", "--given", "eta = R/(G_f*√T)"]),
    "proves a decaying step": (5, 0, ["regret <= (2*R**2/eta + eta*G_f**2)*sqrt(T)", *DECAYING, "rho = 0"]),
    "gives up": (30, 3, ["dist_t <= 2*eta*G_f/(xi**2*sqrt(t))", *DECAYING, "dist_1 = 0"]),
}


def time_proofs(name):
    seconds = []
    lines = read_statement_lines(name)
    for line in lines:
        start = time.process_time()
        result = prove(**parse_arguments(line), jobs=1)
        if result.verdict == "proved":
            seconds.append(time.process_time() - start)
        else:
            print(f"{result.verdict}: {line}\n  {result.reason}", flush=True)
    print(f"{name}: {len(seconds)} of {len(lines)} proved")
    print(f"median {statistics.median(seconds):.2f} s (budget 1), slowest {max(seconds):.1f} s\n", flush=True)


def get_child_cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def time_commands():
    print("| `pfscheck prove -j 1` | seconds | budget |\n|---|--:|--:|")
    for name, (budget, status, arguments) in COMMANDS.items():
        start = get_child_cpu_seconds()
        done = run_pfscheck("prove", *arguments, "-j", 1)
        assert done.returncode == status, done.stdout + done.stderr
        print(f"| {name} | {get_child_cpu_seconds() - start:.1f} | {budget} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["unseen.txt"]:
        time_proofs(name)
    time_commands()
