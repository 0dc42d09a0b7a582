"""What the questions share: the pool, campaigns, grids, recipes, and samples of lives."""
