"""What users call from Python, short of publishing: analysing, simulating, and opening results."""
