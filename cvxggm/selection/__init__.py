"""The choice of each node's neighbours, by stepwise regression."""
