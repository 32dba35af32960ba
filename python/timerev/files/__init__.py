"""Reading and writing channels and recordings."""
