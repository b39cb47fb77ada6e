"""Survival: Kaplan-Meier, Cox and frailty models, and net survival."""
