"""How matrices are stored: in blocks of entries, of stabilisers or of total spin."""
