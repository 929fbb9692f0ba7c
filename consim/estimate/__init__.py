"""The statistics that turn simulated histories into estimates with confidence intervals."""
