"""Where batches of histories run, and how a run is stopped and resumed."""
