"""Cohorts and models turned into tidy estimates, verdicts, composites, indices and simulations."""
