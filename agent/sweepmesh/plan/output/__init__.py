"""A report as text, a picture, a map layer or a table."""
