"""Users' data files to a table. Internal."""
