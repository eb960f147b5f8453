"""Getting messages to and from one broker, or two at once."""
