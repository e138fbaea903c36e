"""Stored results as records and scores. Nothing here draws."""
