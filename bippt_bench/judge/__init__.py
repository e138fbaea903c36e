"""The one source of every bound on a matrix, and of its certificate."""
