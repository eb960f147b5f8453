"""Real cameras on one machine: their agents, a broker and the dashboard. See `docs/up.md`."""
