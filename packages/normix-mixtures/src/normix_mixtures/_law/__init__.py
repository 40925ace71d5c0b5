"""The law behind every family: its parameters, densities, moments and linear maps."""
