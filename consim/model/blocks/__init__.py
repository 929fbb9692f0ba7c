"""How groups combine into the system: its reliability block diagram.

`notation.py` and `network.py` are the two ways to write a block. `building.py` turns them into a
`BlockDiagram` of gates, and `modules.py` splits that into parts that are independent.
"""
