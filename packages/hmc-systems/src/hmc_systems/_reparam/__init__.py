"""A change of coordinates that straightens funnels, and how the warm-up learns it."""
