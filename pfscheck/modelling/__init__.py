"""Translation of a cvxpy description of a set into a constraint with valid constants."""
