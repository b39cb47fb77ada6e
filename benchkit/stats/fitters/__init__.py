"""Regressions with an intercept for each centre. None builds a matrix of centre dummies."""
