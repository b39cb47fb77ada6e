"""Defining the indicators."""
