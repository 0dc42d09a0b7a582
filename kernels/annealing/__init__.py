"""The annealer, and its driver for tapes."""
