"""Maximum likelihood on a formula graph, for `calibrate` and `drift`: optima, bounds and draws."""
