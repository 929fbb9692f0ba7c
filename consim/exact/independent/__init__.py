"""Exact answers for units that do not affect each other, which need no list of states."""
