"""Reports in batch, their export formats, and the Voilà portal."""
