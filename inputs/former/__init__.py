"""The first reader of tables, until the last job has left it."""
