"""Prevalence by province or country, from draws that are joint across places and years."""
