"""Population life tables, and patients matched to them."""
