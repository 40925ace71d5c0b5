"""Models written in NumPyro, PyMC and Stan. Each library is imported only when it is used."""
