"""The proportional difference estimate (Mu, Tan and Xu, 2000)."""
