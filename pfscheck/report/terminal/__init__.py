"""Results as text for a terminal or a pipe, with one module for each command."""
