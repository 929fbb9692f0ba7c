"""The fast engine: the model's rules as compiled steps over flat arrays."""

from consim.kernel.engine import FastEngine

__all__ = ["FastEngine"]
