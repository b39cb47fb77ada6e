"""The objections that a flagged unit could make, and the other analyses that answer them."""
