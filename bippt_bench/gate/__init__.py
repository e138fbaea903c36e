"""The gate: what got worse or better between a baseline's rows and new ones."""
