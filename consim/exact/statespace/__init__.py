"""Building the graph of a model's states and transitions.

`encoding` writes a state as a column of integers, and `exploration` lists the states that can be
reached. The other modules apply the model's rules to many states at once.
"""
