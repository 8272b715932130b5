"""The audit: a verdict on each claim, from proofs, generated cases, exact counterexamples and reruns."""
