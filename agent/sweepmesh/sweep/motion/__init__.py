"""The moves of a head, their times, and the ways round privacy zones."""
