"""`GeneralizedRRR`, the model that is fitted by maximum likelihood, and its results."""
