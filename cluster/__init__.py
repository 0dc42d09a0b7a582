"""Where tasks run and where results last. Knows no physics."""
