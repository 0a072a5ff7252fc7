"""Plain Python kernels, compiled together with the parts that they call."""
