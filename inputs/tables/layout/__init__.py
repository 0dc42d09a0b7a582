"""From grids of cells to rows of data: where the table is, and which rows are no data."""
