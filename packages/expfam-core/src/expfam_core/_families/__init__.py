"""The concrete families."""
