"""Case-mix models as plain data, to score patients whom they were not fitted to."""
