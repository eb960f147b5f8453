"""One driver for each protocol, behind one interface and one guard."""
