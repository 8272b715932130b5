"""The evaluation of a claim on a batch of floating-point runs, with its tolerances."""
