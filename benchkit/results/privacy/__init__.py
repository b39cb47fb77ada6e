"""What one reader may see. `viewer` and `public` are the gates, and `rounding` has the rule for counts."""
