"""Tells people what has gone wrong. See `docs/alerts.md`; `alerter.py` puts the parts together."""
