"""Laps that no plan can beat."""
