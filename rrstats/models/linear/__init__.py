"""`RRR`, the model under squared error, and its results."""
