"""The engines, which turn a model and a seed into histories. `contract.py` is their interface."""
