"""The model of the discoveries and the covariates (specification, "The fitted model")."""
