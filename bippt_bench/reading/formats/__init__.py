"""A reader for each format. It lists the arrays in a file, and does not judge them."""
