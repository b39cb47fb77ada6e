"""What one hospital or region may see. `viewer` is the one gate."""
