"""The only place that meets raw input: tables, checks and the sample."""
