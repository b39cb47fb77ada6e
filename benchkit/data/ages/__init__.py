"""Age bands, and the standard populations that weight them."""
