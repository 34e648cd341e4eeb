"""The public models and their results: option checks and labelled views."""
