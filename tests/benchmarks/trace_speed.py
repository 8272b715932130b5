"""CPU time and memory of `pfscheck trace` at d = 10 in each format, beside numpy.loadtxt on the same CSV file.

python tests/benchmarks/trace_speed.py [ROUNDS]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

OPTIONS = ["--radius", "2", "--rho", "0.05", "--eta", "0.2"]
NAMES = [f"{name}{k}" for name in ("x", "grad") for k in range(1, 11)] + ["g"] + [f"s{k}" for k in range(1, 11)]


def write_files(directory, T):
    import msgspec
    import numpy as np
    from scipy.io import savemat

    import pfscheck

    grad = 0.3 + np.random.default_rng(0).normal(size=(T, 10)) / 2
    x = np.zeros((T, 10))
    for t in range(T - 1):
        x[t + 1] = pfscheck.step(x[t], grad[t], x[t] @ x[t] - 1, 2 * x[t], 0.2, 0.05, 2)
    run = {"x": x, "grad": grad, "g": (x * x).sum(axis=1) - 1, "s": 2 * x}
    np.savez(directory / "run.npz", **run)
    savemat(directory / "run.mat", run)
    with (
        open(directory / "run.csv", "wb") as plain,
        open(directory / "untidy.csv", "wb") as untidy,
        open(directory / "run.jsonl", "wb") as lines,
    ):
        plain.write(",".join(NAMES).encode() + b"\n")
        untidy.write(";".join(["note", *NAMES]).encode() + b"\r\n")
        for t, row in enumerate(np.column_stack(list(run.values()))):
            cells = msgspec.json.encode(row.tolist())[1:-1]
            plain.write(cells + b"\n")
            untidy.write(b"no. 1;" + cells.replace(b",", b";").replace(b".", b",") + b"\r\n")
            untidy.write(b";" * 31 + b"\r\n" if t % 1000 == 0 else b"")
            lines.write(msgspec.json.encode({name: values[t].tolist() for name, values in run.items()}) + b"\n")
    x[-5] += 1e-3
    np.savez(directory / "wrong.npz", **run)


def measure(*arguments):
    """CPU seconds, peak megabytes and the exit status of a Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status)


def main(T):
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, str(T), name], check=True)
        load = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
        baseline, memory, _ = measure("-c", load, directory / "run.csv")
        print(f"{'numpy.loadtxt':14} {baseline:5.1f} s {memory:5.0f} MB")
        for path in sorted(directory.iterdir()):
            seconds, memory, status = measure("-m", "pfscheck", "trace", path, *OPTIONS)
            print(f"{path.name:14} {seconds:5.1f} s {memory:5.0f} MB  ratio {seconds / baseline:.2f}, status {status}")


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    write_files(Path(sys.argv[2]), rounds) if sys.argv[2:] else main(rounds)
