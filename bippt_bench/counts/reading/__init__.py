"""From what a laboratory holds, live or in files, to a checked `Counts`."""
