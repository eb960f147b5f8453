"""Pan-tilt cameras that patrol a site as one."""

__version__ = "0.1.0"
