"""Each part of rankr beside the R package that is its reference."""
