"""Lemmas that the paper uses without stating them. The docstring of a lemma is its printed title."""
