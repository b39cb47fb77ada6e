"""Choosing the data, and checking them."""
