"""From a file to grids of cells: delimited text and workbooks."""
