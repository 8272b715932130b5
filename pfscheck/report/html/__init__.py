"""Self-contained HTML pages. The module of each command has a function that returns the page of its result."""
