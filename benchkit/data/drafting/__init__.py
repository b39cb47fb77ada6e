"""A first study file, drafted from the names and values of a table's columns."""
