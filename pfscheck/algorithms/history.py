"""What a step size may know of the run so far, in floating point."""

from collections.abc import Collection
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array

# The quantities that depend on earlier rounds. G_before sums the squared gradient norms of the rounds before t.
CUMULATIVE_QUANTITIES = frozenset(("G_before", "G_t", "M_t"))


class GradientHistory:
    """The round t, and the sum and the maximum over the gradient norms so far, for one run or a batch of runs.

    Both methods return the values of t, grad_norm_t, G_before, G_t and M_t by name, and give the same bits.
    `add_round` omits grad_norm_t and M_t unless `names`, the quantities that are needed, has one of them.
    """

    def __init__(self, names: Collection[str] = ("grad_norm_t", "M_t")) -> None:
        self.t = 0
        self.G_t: Any = np.float64(0)
        self.M_t: Any = np.float64(0)
        self._needs_norms = "grad_norm_t" in names or "M_t" in names

    def add_round(self, squared_norm: Any) -> dict[str, Any]:
        """Record one round, whose gradient has `squared_norm`, and return its quantities."""
        G_before = self.G_t
        self.t += 1
        self.G_t = G_before + squared_norm
        quantities = {"t": float(self.t), "G_before": G_before, "G_t": self.G_t}
        if self._needs_norms:
            quantities["grad_norm_t"] = np.sqrt(squared_norm)
            self.M_t = np.maximum(self.M_t, quantities["grad_norm_t"])
            quantities["M_t"] = self.M_t
        return quantities

    def add_rounds(self, squared_norms: Array) -> dict[str, Array]:
        """Record a round for each row of `squared_norms`, and return their quantities with a row each."""
        row_shape = (1, *squared_norms.shape[1:])
        grad_norms = np.sqrt(squared_norms)
        sums = np.cumsum(np.concatenate([np.broadcast_to(self.G_t, row_shape), squared_norms]), axis=0)
        maxima = np.maximum.accumulate(np.concatenate([np.broadcast_to(self.M_t, row_shape), grad_norms]))
        t = self.t + np.arange(1.0, len(squared_norms) + 1).reshape(-1, *(1,) * (squared_norms.ndim - 1))
        self.t += len(squared_norms)
        self.G_t = sums[-1]
        self.M_t = maxima[-1]
        return {"t": t, "grad_norm_t": grad_norms, "G_before": sums[:-1], "G_t": sums[1:], "M_t": maxima[1:]}
