"""The search for outlying rows. What is left of the rows gets an ordinary fit."""
