"""One lap of a camera's ground, as a sweep or as a tour."""
