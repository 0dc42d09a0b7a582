"""Which column of life data is which, and the questions that the rest raise."""
