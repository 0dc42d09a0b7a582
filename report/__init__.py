"""How results are shown.

Each kind of result has a module here with `document` (its JSON) and `blocks` (its text and
tables), and one of the same name in `figures` with `draw`.
"""
