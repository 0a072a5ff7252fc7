"""What cpframe says to its user: errors, warnings and progress."""
