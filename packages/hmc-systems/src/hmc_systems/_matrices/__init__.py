"""Structured matrices that serve as metrics."""
