"""What a report shows: one module for each kind of table or figure."""
