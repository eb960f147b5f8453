"""Real cameras on one machine: agents, a broker and the dashboard. See `docs/install.md`."""
