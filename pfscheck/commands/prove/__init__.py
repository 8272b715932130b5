"""A user's claim: a proof that the kernel accepts, an exact counterexample, or why there is neither."""
