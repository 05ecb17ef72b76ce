"""Undirected Gaussian networks."""
