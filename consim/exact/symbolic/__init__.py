"""Closed forms in a model's parameters, for `consim formula`."""
