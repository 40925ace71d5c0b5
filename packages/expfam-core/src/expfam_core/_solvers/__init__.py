"""Minimisers of a convex function less a linear one."""
