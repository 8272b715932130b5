"""Wall time and the largest process of each command, beside another checkout's, in turns within one run.

python tests/benchmarks/commands.py [--against FOLDER] [WORD ...]      only the commands that have one of the words

For the first release: git worktree add FOLDER 64469a5
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

LEMMA_4 = "dist_next <= sqrt(gamma)*dist_t + eta*grad_norm_t"
THEOREM_1 = "regret <= 2*R^2/eta + eta*G_T/2 - P_T/(2*eta) + G_f*rho*T/sigma"
COMMANDS = {
    "`pfscheck --help`": ["--help"],
    "`audit`": ["audit"],
    "`audit --profile quick`": ["audit", "--profile", "quick"],
    "`check` on a Python implementation": ["check", "pfscheck:step"],
    "`falsify` on Lemma 4": ["falsify", LEMMA_4],
    "`falsify` on Theorem 1": ["falsify", THEOREM_1],
    "`reproduce`": ["reproduce"],
}


def measure_command(directory, arguments):
    """Seconds, and the peak megabytes of the process or of any of its workers."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "pfscheck", *arguments]
    environment = os.environ | {"PYTHONPATH": str(directory)}
    process = subprocess.Popen(command, cwd=directory, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, arguments
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    directories = [Path(__file__).parents[2], *filter(None, [options.against])]
    print("| command | seconds | megabytes | times as fast as the other |\n|---|--:|--:|--:|")
    for name, arguments in COMMANDS.items():
        if any(keyword in name for keyword in options.words):
            turns = [
                [measure_command(directory, arguments) for directory in directories] for _ in range(options.repeats)
            ]
            ours, *theirs = (statistics.median(seconds for seconds, _ in each) for each in zip(*turns, strict=True))
            ratio = f"{theirs[0] / ours:.2f}" if theirs else "-"
            print(f"| {name} | {ours:.1f} | {max(turn[0][1] for turn in turns):.0f} | {ratio} |", flush=True)
