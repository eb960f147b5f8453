"""The choice of keepers and looks for each spot."""
