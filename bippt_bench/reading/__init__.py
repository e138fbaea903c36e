"""Files in; arrays, tables and states out.

A reader in `formats` lists the arrays in a file from their headers. `find_states` reads the
selected ones, joins their real and imaginary parts, and asks `array_forms` how they hold states.
"""
