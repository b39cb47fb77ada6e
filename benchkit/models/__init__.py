"""Numerical fitters: arrays in, frozen fit out. No files, no display."""
