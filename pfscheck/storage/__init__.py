"""The files that users store. docs/formats.md describes them."""
