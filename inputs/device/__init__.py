"""The device file: reading it, checking it and compiling it to a tape."""
