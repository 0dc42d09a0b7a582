"""Fitted distributions, back from a file or a result."""
