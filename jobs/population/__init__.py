"""Populations of devices: simulate, store, summarise, explain."""
