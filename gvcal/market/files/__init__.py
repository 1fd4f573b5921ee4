"""Reading tables as vendors and spreadsheets export them.

A file passes through `source` (bytes), `grid` (rows of cells) and `table` (the header and the dated rows). `layout`
then says which columns hold closes, `dates` and `numbers` read whole columns, and `closes` or `quotes` assembles them.
"""
