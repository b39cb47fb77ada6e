"""From what each patient was expected to have, to a verdict on each unit."""
