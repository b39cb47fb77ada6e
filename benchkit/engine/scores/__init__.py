"""A programme's own scores and grades, from the indicators' results."""
