#' Fitted values from boosted trees, for conditional tests: each row's, from a fit that lacked it
#'
#' @param X A matrix with standardised columns.
#' @param y A numeric response, or 0 and 1.
#' @param weights A weight for each row, if there are any.
gbm_fitted <- function(X, y, weights = NULL) {
  fold <- sample(rep_len(1:4, nrow(X)))
  X <- data.frame(X)
  unsplit(lapply(1:4, function(k) {
    fit <- suppressWarnings(gbm::gbm.fit(
      X[fold != k, , drop = FALSE], y[fold != k],
      w = weights[fold != k], distribution = "gaussian", n.trees = 150, interaction.depth = 2,
      shrinkage = 0.1, n.minobsinnode = 3, verbose = FALSE
    ))
    stats::predict(fit, X[fold == k, , drop = FALSE], n.trees = fit$n.trees)
  }), fold)
}
