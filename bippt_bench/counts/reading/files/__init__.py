"""Counts in files. Each format's reader lists the sets of counts, and `find_counts` builds them."""
