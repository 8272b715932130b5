"""Traces for the tests, from an independent implementation."""

import numpy as np

SETTINGS = {"radius": 2, "rho": 0.05, "eta": 0.2}
OPTIONS = ("--radius", 2, "--rho", 0.05, "--eta", 0.2)


def record_run(
    T=40,
    d=3,
    *,
    perturbation=None,
    gradient=None,
    dtype=np.float64,
    radius=2,
    rho=0.05,
    eta=0.2,
    c=None,
    eps0=None,
    guarded=True,
):
    """Return the arrays of a run on g = ‖x‖² - 1. `perturbation` is (round, error added to the first coordinate)."""
    generator = np.random.default_rng(0)
    x = np.zeros(d, dtype)
    total = dtype(eps0 or 0)
    rows = []
    for t in range(1, T + 1):
        grad = (gradient(generator, d) if gradient else 0.6 + generator.normal(size=d) / 2).astype(dtype)
        g = x @ x - 1
        s = 2 * x
        rows.append((x, grad, g, s))
        y = x - (c / np.sqrt(total) if c else eta) * grad
        total += grad @ grad
        if s.any() or not guarded:
            with np.errstate(invalid="ignore"):
                y = y - max(g + s @ (y - x) + rho, 0) / (s @ s) * s
        x = y / max(np.linalg.norm(y) / radius, 1)
        if perturbation and perturbation[0] == t:
            x[0] += perturbation[1]
    return dict(zip(("x", "grad", "g", "s"), map(np.array, zip(*rows, strict=True)), strict=True))


def create_column_names(d, style="{}{}", first=1):
    x, grad, s = ([style.format(name, k) for k in range(first, first + d)] for name in ("x", "grad", "s"))
    return [*x, *grad, "g", *s]


def build_table(arrays, cell=repr):
    """Return the header and the rows of `arrays`, with each value formatted by `cell`."""
    numbers = np.column_stack([arrays[name] for name in ("x", "grad", "g", "s")])
    rows = numbers.tolist() if numbers.dtype == np.float64 else numbers
    return [create_column_names(arrays["x"].shape[1]), *([cell(value) for value in row] for row in rows)]


def format_rows(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def write_file(directory, content, name="run.csv"):
    path = directory / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
