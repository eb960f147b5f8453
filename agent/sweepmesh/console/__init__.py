"""The operator's side. It observes and sends commands; the fleet never depends on it."""
