"""Parts, and how they are found and built by name."""
