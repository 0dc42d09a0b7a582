"""Maximum-entropy densities (Wan, Wang, Su and Fu, IEEE Access, 2020)."""
