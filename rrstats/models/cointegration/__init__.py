"""`Cointegration` and its results."""
