#' The cross-validated lasso, by glmnet
#'
#' @param X A matrix with standardised columns.
#' @param y The response; 0 and 1 if `binary`.
#' @param foldid Each row's fold, from 1.
#' @param binary Whether to fit the logistic lasso.
#' @return A list of `coefficients`, one for each column, `intercept`, and the chosen `lambda`.
#' @examples
#' b <- abs(rankr_lasso(cbind(X, Xk), y)$coefficients)
#' W <- head(b, ncol(X)) - tail(b, ncol(X))
rankr_lasso <- function(X, y, foldid = sample(rep_len(1:10, nrow(X))), binary = FALSE) {
  p <- ncol(X)
  if (p == 1) X <- cbind(X, 0) # glmnet refuses a single column
  family <- if (binary) "binomial" else "gaussian"
  largest <- max(abs(crossprod(X, y - mean(y))) / nrow(X), 1e-12)
  grid <- largest * 1e-3^seq(0, 1, length.out = 100)
  cv <- glmnet::cv.glmnet(
    X, y,
    family = family, lambda = grid, foldid = foldid, standardize = FALSE, grouped = FALSE
  )
  best <- which.min(cv$cvm)
  # The path's own tolerance serves to choose a penalty, but leaves errors of 1e-3 in W.
  fit <- glmnet::glmnet(
    X, y,
    family = family, lambda = grid[seq_len(best)], standardize = FALSE, thresh = 1e-13, maxit = 1e7
  )
  last <- length(fit$lambda)
  list(
    coefficients = if (best == 1) numeric(p) else as.double(fit$beta[seq_len(p), last]),
    intercept = unname(fit$a0[last]),
    lambda = fit$lambda[last]
  )
}
