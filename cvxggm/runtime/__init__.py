"""Workers, progress bars and memory limits."""
