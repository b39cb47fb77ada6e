"""A table of columns that are read as their use calls for, and expressions on them."""
