"""From many lifetimes to few numbers."""
