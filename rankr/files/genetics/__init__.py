"""Genotypes, which stay on disk, and summary statistics."""
