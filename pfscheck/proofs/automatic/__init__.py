"""The automatic prover. It is untrusted: a solver proposes multipliers, and the kernel checks the identity."""
