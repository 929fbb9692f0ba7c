"""What follows from a model without running it."""
