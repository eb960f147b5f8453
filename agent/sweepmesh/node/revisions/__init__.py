"""Pushed sites: taking one in, finding its survey, and changing over to it."""
