"""From a formula's text to a graph, to a tape, to its values."""
