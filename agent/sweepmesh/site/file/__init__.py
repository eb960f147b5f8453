"""Reading and checking a site file."""
