"""Reversible, volume-preserving steps along Hamiltonian trajectories."""
