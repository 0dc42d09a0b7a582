"""The commands: parse, call one job, print."""
