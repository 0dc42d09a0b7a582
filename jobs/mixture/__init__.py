"""Mixtures and competing risks, fitted by multi-start annealing."""
