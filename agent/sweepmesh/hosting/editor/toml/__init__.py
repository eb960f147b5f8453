"""Writing changed values into TOML text, with its comments and its order kept."""
