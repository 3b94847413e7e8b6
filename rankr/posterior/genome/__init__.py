"""The posterior for genotypes, which are streamed from disk."""
