"""Generators of constraints, costs and whole cases, written once for Hypothesis and for seeded searches."""
