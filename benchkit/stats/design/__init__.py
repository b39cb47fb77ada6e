"""From adjusters to a model matrix."""
