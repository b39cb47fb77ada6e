"""Files on disk: writing them whole, reading their text, and temporary folders."""
