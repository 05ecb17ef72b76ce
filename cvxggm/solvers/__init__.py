"""Everything that returns primal and dual values for a program."""
