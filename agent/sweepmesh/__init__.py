"""Pan-tilt cameras that patrol a site as one."""

__version__ = "0.3.0.dev0"
