"""Reduced-rank fits by maximum likelihood, for counts, presences, classes and gaps."""
