"""Rules `level` and `paper`, which work on a straight-line model of each lap."""
