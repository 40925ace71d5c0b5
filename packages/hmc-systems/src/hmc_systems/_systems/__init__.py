"""Hamiltonians and their derivatives."""
