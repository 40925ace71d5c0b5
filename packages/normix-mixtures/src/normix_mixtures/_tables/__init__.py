"""Files, frames and arrays as one labelled table of numbers."""
