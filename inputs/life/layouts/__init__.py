"""From each layout of life data to lives: a row a unit, lists, dates, read points, logs."""
