"""From histories to estimates with intervals."""
