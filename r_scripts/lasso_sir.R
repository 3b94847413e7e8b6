#' The direction of a single-index model, by LassoSIR
#'
#' @param X A matrix with standardised columns.
#' @param slices Each row's slice or class.
#' @param foldid Each row's fold, from 1.
#' @return A list whose `direction` is a unit vector, or zero if no column enters the fit.
#' @examples
#' slices <- cut(rank(y), 5)
#' b <- abs(rankr_lasso_sir(cbind(X, Xk), slices)$direction)
#' W <- head(b, ncol(X)) - tail(b, ncol(X))
rankr_lasso_sir <- function(X, slices, foldid = sample(rep_len(1:10, nrow(X)))) {
  p <- ncol(X)
  # LassoSIR sorts the rows by slice. Sorting them first keeps them in step with their folds.
  rows <- order(slices)
  # It also needs a column for each slice.
  padding <- matrix(0, nrow(X), max(length(unique(slices)) - p, 0))

  # It has no argument for the folds or the penalties, so a copy of it is given a glmnet that has.
  lasso_sir <- LassoSIR::LassoSIR
  environment(lasso_sir) <- list2env(parent = environment(lasso_sir), list(
    cv.glmnet = function(x, y, ...) {
      largest <- max(abs(crossprod(x, y - mean(y)))) / nrow(x)
      glmnet::cv.glmnet(
        x, y,
        lambda = largest * 1e-3^seq(0, 1, length.out = 100), foldid = foldid[rows],
        standardize = FALSE, grouped = FALSE
      )
    },
    glmnet = function(...) glmnet::glmnet(..., standardize = FALSE, thresh = 1e-13, maxit = 1e7)
  ))

  fit <- lasso_sir(
    cbind(X[rows, , drop = FALSE], padding), slices[rows],
    H = length(unique(slices)), categorical = TRUE, screening = FALSE, no.dim = 1
  )
  direction <- fit$beta[seq_len(p)]
  list(direction = if (anyNA(direction)) numeric(p) else direction)
}
