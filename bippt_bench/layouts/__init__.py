"""How matrices are stored: by blocks, symmetry or stabilisers, on a working set of cuts."""
