"""The controls that every step is made of."""
