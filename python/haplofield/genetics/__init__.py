"""Genes, markers, labels and haplotypes."""
