"""Reads a user's table as checked columns, for scenario tables and for accounts.

`source.read_table` picks the reader of the container: `text`, `workbook` or `frames`. Each gives a
`cells.CellTable`, whose cells are not yet interpreted. `numbers.read_numbers` then turns the wanted
columns into floats, by the `units` of their headers, and `totals` refuses rows that sum the others.

A table is read right or refused, with the cause and what to type. Nothing here knows of sweeps.
"""
