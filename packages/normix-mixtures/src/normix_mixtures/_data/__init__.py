"""Tables of observations: where they come from, and whether a fit can use them."""
