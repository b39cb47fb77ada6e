"""The public site, in words for a patient."""
