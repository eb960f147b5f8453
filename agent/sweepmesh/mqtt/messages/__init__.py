"""The type of every payload, with the bounds that it must keep to."""
