"""Fitters for time to an event, and for survival relative to a population."""
