"""Data on Dask: their blocks, the sums over them, and folds."""
