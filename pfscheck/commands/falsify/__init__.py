"""The search for a counterexample to a user's inequality."""
