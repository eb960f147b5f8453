"""The choice of looks for touring cameras."""
