"""Pure motion: aiming, patterns, and what they cost in seconds."""
