"""Answers without sampling error.

`solving.py` picks a method. Independent units need no states (`independent/`). Any other model
becomes a graph of states (`statespace/`), which the methods in `markov/` solve.
"""
