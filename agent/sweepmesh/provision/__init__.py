"""Keys, broker settings and cards: what takes a site file to a working fleet."""
