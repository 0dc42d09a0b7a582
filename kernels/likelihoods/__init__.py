"""Likelihoods of censored life data, and the search for their optima."""
