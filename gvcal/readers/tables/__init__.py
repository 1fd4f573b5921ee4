"""Any file to a table.

A file passes through `source` (bytes), `grid` (rows of cells) and `table` (the header and the dated rows).
"""
