"""A rank for each set of predictors."""
