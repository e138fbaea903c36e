"""A report as a document, and that document as files."""
