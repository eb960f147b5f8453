"""The record of some span of time, as text, JSON, a table and a page."""
