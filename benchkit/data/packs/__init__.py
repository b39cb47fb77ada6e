"""Indicator packs: what they expect of a file, and how a file's own columns and codes may match that."""
