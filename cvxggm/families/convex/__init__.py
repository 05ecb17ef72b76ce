"""Inference for the minimiser of any convex loss that has a term per row."""
