"""Export the kernel's proofs as a Coq project, and check that project with Coq."""
