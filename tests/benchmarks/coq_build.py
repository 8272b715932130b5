"""Time and memory of the export and its build on two cores, and whether the export depends on the hash seed.

python tests/benchmarks/coq_build.py
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

# The limits for each command, which keep the check usable on a laptop.
MAX_SECONDS = 180
MAX_MEGABYTES = 2000
# Short against the second that a compiler process runs.
SAMPLE_INTERVAL_SECONDS = 0.02
PFSCHECK = [sys.executable, "-m", "pfscheck"]
HASH_SEEDS = range(5)


def measure_command(name, command, **options):
    """Print a table row for `command`, and return whether it succeeded within the limits.

    The memory is the maximum resident size of the whole process tree.
    """
    start = time.perf_counter()
    initial_cpu_seconds = sum(os.times()[2:4])
    peak_bytes = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                process_tree = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in process_tree))
            time.sleep(SAMPLE_INTERVAL_SECONDS)
    seconds = time.perf_counter() - start
    cpu_seconds = sum(os.times()[2:4]) - initial_cpu_seconds
    print(f"| {name} | {seconds:.1f} | {cpu_seconds:.1f} | {peak_bytes / 1e6:.0f} |", flush=True)
    return process.returncode == 0 and seconds < MAX_SECONDS and peak_bytes / 1e6 < MAX_MEGABYTES


def run_export(output_directory, seed):
    environment = os.environ | {"PYTHONHASHSEED": str(seed)}
    subprocess.run([*PFSCHECK, "export", "--out", output_directory], env=environment, check=True, capture_output=True)
    return {path.name: path.read_bytes() for path in output_directory.iterdir()}


def main(work_directory):
    print("| command | seconds | processor seconds | megabytes |\n|---|--:|--:|--:|")
    passed = [
        measure_command("`export`", [*PFSCHECK, "export", "--out", work_directory / "built"]),
        measure_command(
            "`make -j 2`",
            "coq_makefile -f _CoqProject -o Makefile && make -j 2",
            shell=True,
            cwd=work_directory / "built",
        ),
        measure_command(
            "`audit --profile quick --coq`", [*PFSCHECK, "audit", "--profile", "quick", "--coq", "-j", "2"]
        ),
        measure_command("`prove --coq`", [*PFSCHECK, "prove", "G_T <= G_f**2*T", "--coq", "-j", "2"]),
    ]
    first, *others = (run_export(work_directory / str(seed), seed) for seed in HASH_SEEDS)
    is_deterministic = all(other == first for other in others)
    size = sum(map(len, first.values()))
    print(f"\n{len(HASH_SEEDS)} exports of {size:,} bytes are {'the same' if is_deterministic else 'DIFFERENT'}.")
    return all(passed) and is_deterministic


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(0 if main(Path(name)) else 1)
