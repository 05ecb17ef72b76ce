"""The kinds of model. Each ends at a `Debiased`, and knows no question."""
