"""States, cuts and measurements: the mathematics that everything else rests on."""
