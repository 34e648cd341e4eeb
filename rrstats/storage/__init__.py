"""The saved format and its migrations, R objects, and safe writing. Internal."""
