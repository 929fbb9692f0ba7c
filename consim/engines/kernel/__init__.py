"""The model's rules as compiled steps over flat arrays."""
