"""Sobol indices of a device."""
