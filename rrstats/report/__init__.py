"""Summaries, tidy tables and plots of labelled results. Internal."""
