"""What a case-mix model expects of each patient, and the law of a unit's total."""
