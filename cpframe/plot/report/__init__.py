"""The report: one HTML file to explore, which works offline."""

from cpframe.plot.report.page import to_html

__all__ = ["to_html"]
