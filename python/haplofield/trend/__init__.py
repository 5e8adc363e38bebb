"""Prevalence over time at chosen places."""
