"""Tidy frames drawn as Altair charts. Nothing here computes a statistic."""
