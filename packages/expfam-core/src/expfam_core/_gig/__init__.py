"""The numerics of the GIG law, which every scalar family is a case of."""
