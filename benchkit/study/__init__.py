"""What to measure: the study file, indicator definitions and the expression language."""
