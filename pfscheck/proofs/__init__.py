"""Machine-checked proofs. docs/trust.md lists the modules of the trusted base."""
