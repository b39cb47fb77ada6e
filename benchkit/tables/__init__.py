"""Every table of a results bundle, declared once: its columns, what they mean, and who may see them."""
