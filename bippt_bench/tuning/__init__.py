"""Search a backend's options on half of a suite's states, and score them on the others."""
