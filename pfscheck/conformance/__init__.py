"""Conformance tests of user implementations, written in Python or in any language behind the line protocol."""
