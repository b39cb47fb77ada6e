"""The statistical model of each type of outcome."""
