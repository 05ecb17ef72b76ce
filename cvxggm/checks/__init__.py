"""Every refusal and caution that the data or a fit can give rise to."""
