"""Formulas, frames and arrays to labelled matrices. Internal; alone in using formulaic."""
