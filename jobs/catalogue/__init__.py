"""What ships with the product."""
