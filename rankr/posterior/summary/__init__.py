"""The posterior for summary statistics."""
