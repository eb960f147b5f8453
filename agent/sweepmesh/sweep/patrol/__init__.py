"""Following a route as time passes, and how long each place has waited."""
