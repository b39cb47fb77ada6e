"""The formats of a report. Each is one entry in `registry`, and renders the same blocks."""
