"""The PROCARE rectal cancer indicator set and a synthetic registry for it."""
