"""The R package, in package/, and its Python side. Internal."""
