"""The pure parts on a virtual clock and a faulty network."""
