"""Numbers, verdicts and results, as a reader would say them."""
