"""Maps of haplotype prevalence from pooled genetic data."""
