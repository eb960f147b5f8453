"""Where a head points, and what is then in its picture."""
