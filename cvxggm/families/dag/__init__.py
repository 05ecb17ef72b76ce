"""Directed acyclic graphs with equal error variances."""
