"""Reading of recorded runs, and verification of each update."""
