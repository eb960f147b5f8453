"""Who can see which ground, and with which looks."""
