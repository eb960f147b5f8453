"""The site file, hardware profiles and geometry."""
