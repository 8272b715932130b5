"""Generating cases, and judging claims on them."""
