"""The one score, and how sure a comparison by it is. Nothing here draws."""
