"""`fit` and `compare`, and the inference that follows them."""
