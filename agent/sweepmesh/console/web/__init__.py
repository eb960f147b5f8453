"""The dashboard: a web server that watches a fleet, and the page that it serves."""
