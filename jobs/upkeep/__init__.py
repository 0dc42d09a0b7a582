"""Whether stores and clusters are sound."""
