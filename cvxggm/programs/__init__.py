"""The cvxpy declarations, each with its bias term and KKT conditions."""
