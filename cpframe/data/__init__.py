"""What flows through a detector: observations, residuals, events and the result."""
