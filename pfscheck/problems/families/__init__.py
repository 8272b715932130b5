"""The built-in constraint families, which `pfscheck.problems` exports."""
