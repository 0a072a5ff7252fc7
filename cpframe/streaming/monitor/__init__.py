"""A stream that keeps learning."""

from cpframe.streaming.monitor.stream import Monitor, monitor

__all__ = ["Monitor", "monitor"]
