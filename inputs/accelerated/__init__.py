"""Tests at several stresses: their laws, their legs, and drifting parameters."""
