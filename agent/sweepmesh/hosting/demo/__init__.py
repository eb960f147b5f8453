"""A whole site on one machine: a broker, real agents, emulated heads and the dashboard."""
