"""Example input files; `wearout example NAME` writes one out."""
