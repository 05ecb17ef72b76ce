"""Simulation models, coverage studies, and the paper's identities and bounds."""
