"""One reader for CSV files and workbooks, and the three things that are read with it.

A file becomes a `Grid` of cells, a grid with a header a `Table`, and a cell a number through the
table's `Notation`.
"""

from consim.files.tables.chains import read_chain
from consim.files.tables.grid import Reference
from consim.files.tables.records import read_observations, read_units

__all__ = ["Reference", "read_chain", "read_observations", "read_units"]
