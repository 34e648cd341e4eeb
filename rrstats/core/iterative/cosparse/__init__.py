"""Factors that are sparse in the predictors and in the responses."""
