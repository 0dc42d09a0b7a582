"""Censored life data, and the distributions that are fitted to it."""
