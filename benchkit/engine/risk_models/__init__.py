"""Storing case-mix models, and judging new patients by stored ones."""
