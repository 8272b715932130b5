"""The population search: CMA-ES on continuous parameters of a case, with whole populations evaluated at once.

In every array of this package, the last axis runs over the members of the population.
"""
