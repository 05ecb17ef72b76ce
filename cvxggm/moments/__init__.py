"""Estimates of Σ other than XᵀX/n, each with its influence."""
