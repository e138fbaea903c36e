"""Experiments: measurement counts, their files, the test for entanglement, and its certificates."""
