"""High-temperature operating life tests (after Peng et al.)."""
