"""Tactics for writing derivations. They are untrusted: only the kernel creates facts."""
