"""The mathematics that all families share, free of checks and of their parameter names."""
