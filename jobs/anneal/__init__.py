"""The annealer on any objective."""
