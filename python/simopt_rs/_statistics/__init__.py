"""Intervals, comparisons and selection procedures."""
