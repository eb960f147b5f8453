"""Tells people what has gone wrong. See `docs/operating.md`; `alerter.py` joins the parts."""
