"""Watching each unit over time, with CUSUM and VLAD charts."""
