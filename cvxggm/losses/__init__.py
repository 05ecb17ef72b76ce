"""A declared loss, read off its cvxpy expression: its values and derivatives in NumPy."""
