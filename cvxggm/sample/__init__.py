"""Checked data: rows and names, with their moments and their dependence."""
