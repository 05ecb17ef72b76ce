"""Networks made of one de-biased regression for each node."""
