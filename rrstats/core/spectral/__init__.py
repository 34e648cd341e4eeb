"""Rules on one singular value decomposition: rank, shrinkage and ridge."""
