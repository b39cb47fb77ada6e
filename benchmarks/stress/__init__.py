"""Synthetic registries whose data break the assumptions of the models, and what must hold there."""
