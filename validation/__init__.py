"""Published papers as data, and the engines against the exact solver."""
