"""The paper's experiments. `reproduction` reruns them, and `claims` defines the statements that the audit tests."""
