"""What every page is made of: its elements, its style sheet and its script."""
