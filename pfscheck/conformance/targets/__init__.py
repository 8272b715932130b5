"""Adapters that run a case on a user's implementation."""
