"""Where tasks run: one module for each kind of cluster, and what they share."""
