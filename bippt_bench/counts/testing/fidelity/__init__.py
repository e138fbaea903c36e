"""The GHZ and graph tests, which need no matrix."""
