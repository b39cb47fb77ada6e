"""The study that is being edited, its data, and its files."""
