"""The de-biasing engine, variances, multiple testing and result objects."""
