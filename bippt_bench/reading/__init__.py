"""Files in; arrays, tables and states out.

An `OpenedFile` tells a file's kind, and the reader in `formats` for that kind lists its arrays from
their headers. `find_states` reads the selected ones, joins their real and imaginary parts, and asks
`array_forms` how they hold states.
"""
