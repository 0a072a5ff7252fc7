"""The four interfaces: Cost, Search, Basis and Prior."""
