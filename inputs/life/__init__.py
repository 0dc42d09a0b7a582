"""Reading censored life data."""
