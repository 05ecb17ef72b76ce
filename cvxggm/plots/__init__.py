"""Figures of results. Each function takes an optional Axes, and returns the one that it drew on."""

from cvxggm.plots.graph import network

__all__ = ["network"]
