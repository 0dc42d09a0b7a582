"""Sobol indices of a device, a formula or a function."""
