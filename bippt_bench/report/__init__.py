"""Reports. They read stored results and never solve; each section appears where it applies."""
