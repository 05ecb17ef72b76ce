"""Networks of binary variables."""
