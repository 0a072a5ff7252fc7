"""Detection in data that arrives piece by piece."""
