"""From results to what people read and store."""
