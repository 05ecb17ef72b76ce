"""A program plus a tuning rule, giving a solution."""
