"""From a model to the graph of its states and transitions."""
