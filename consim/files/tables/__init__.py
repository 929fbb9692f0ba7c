"""Reading CSV files and workbooks: tables of units, observed times, and Markov chains.

A file becomes a `Grid` of cells, a grid with a header becomes a `Table`, and a cell becomes a
number through the table's `Notation`. A `Conversion` brings that number to the scenario's unit of
time. A `FileReport` records what was read, and the warnings about it.
"""
