"""CPU time of `pfscheck check` on the examples, beside the time that Python needs to import what it uses.

python tests/benchmarks/check_speed.py
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples" / "implementations"
REQUESTS = [
    ["one_step.py:step"],
    ["whole_run.py:run", "--algorithm", "ada"],
    ["mistaken.py:step"],
    *([["--cmd", "node pfs.js"]] if shutil.which("node") else []),
    ["one_step.py:step", "--profile", "quick"],
    ["one_step.py:step", "--profile", "deep"],
]


def measure_seconds(*arguments, repeats=3):
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = sum(os.times()[2:4])
        done = subprocess.run([sys.executable, *arguments], cwd=EXAMPLES, capture_output=True, text=True)
        times.append(sum(os.times()[2:4]) - start)
        assert done.returncode in (0, 1), done.stderr
    return min(times)


if __name__ == "__main__":
    baseline = measure_seconds("-c", "import numpy, scipy.optimize, sympy")
    print(f"{'importing numpy, scipy and sympy':40} {baseline:5.1f} s")
    for request in REQUESTS:
        taken = measure_seconds("-m", "pfscheck", "check", *request, repeats=1 if "deep" in request else 3)
        print(f"{' '.join(request):40} {taken:5.1f} s  {taken / baseline:.1f} times the imports")
