"""From what the user passed to a table of numbers, with names and labels."""
