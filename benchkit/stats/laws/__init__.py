"""The distributions of a unit's total, and of a CUSUM."""
