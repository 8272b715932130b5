"""Human-readable output: terminal text, HTML pages, LaTeX and figures."""
