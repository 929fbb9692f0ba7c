"""One reader for CSV files and workbooks, and the three things that are read with it.

A file becomes a `Grid` of cells, a grid with a header a `Table`, and a cell a number through the
table's `Notation`. A `Conversion` brings it to the scenario's unit of time. A `Reading` gives
account of all this.
"""
