"""What a model of head can do."""
