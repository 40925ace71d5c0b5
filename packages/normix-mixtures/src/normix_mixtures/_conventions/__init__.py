"""Conversion to and from the parameters of other libraries."""
