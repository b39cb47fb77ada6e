"""Reading patient tables and life tables, and building the cohort of an indicator."""
