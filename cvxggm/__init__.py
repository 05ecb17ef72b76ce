"""Confidence intervals and tests for the edges of graphical models."""

__version__ = "0.1.0"
