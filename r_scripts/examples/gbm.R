#' A knockoff statistic from boosted trees: each feature's influence, less its knockoff's
#'
#' @param X,Xk The features and their knockoffs, as matrices of one shape.
#' @param y A continuous response, or 0 and 1.
#' @param surv A survival response, if there is one. With entry times, y stands in for it.
#' @param covariates,weights A matrix to adjust for, and a weight for each row, if there are any.
#' @return W, one number for each column of X.
gbm_statistic <- function(X, Xk, y, surv = NULL, covariates = NULL, weights = NULL) {
  if (is.factor(y)) stop("This statistic takes no response with several classes.")
  is_cox <- identical(attr(surv, "type"), "right")
  fit <- gbm::gbm.fit(
    data.frame(X, Xk, cbind(X[, 0], covariates)), if (is_cox) surv else y,
    w = weights, distribution = if (is_cox) "coxph" else if (all(y %in% 0:1)) "bernoulli" else "gaussian",
    n.trees = 300, interaction.depth = 2, shrinkage = 0.05, n.minobsinnode = 5, verbose = FALSE
  )
  influence <- unname(gbm::relative.influence(fit, n.trees = fit$n.trees))
  influence[seq_len(ncol(X))] - influence[ncol(X) + seq_len(ncol(X))]
}
