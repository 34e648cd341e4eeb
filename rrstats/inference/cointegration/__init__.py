"""Tests of the cointegrating rank, and inference on the relations."""
