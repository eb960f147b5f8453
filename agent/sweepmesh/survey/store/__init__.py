"""Surveys kept on disk."""
