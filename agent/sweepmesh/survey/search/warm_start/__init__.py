"""A search that starts from an earlier survey, and changes it as little as it can."""
