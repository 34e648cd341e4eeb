"""Fits whose factors have their own predictors or responses: what cosparse and sets share."""
