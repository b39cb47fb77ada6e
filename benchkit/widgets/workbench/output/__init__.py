"""Reports, the audit around them, and the next round."""
