"""Every method tried on data redrawn from a model in which the truth is known."""
