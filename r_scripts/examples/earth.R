#' A knockoff statistic from earth (MARS): each feature's importance, less its knockoff's
#'
#' @param X,Xk The features and their knockoffs, as matrices of one shape.
#' @param y A numeric response, or a factor.
#' @param weights A weight for each row, if there are any.
#' @return W, one number for each column of X.
earth_statistic <- function(X, Xk, y, weights = NULL) {
  both <- cbind(X, Xk)
  if (is.factor(y)) y <- stats::model.matrix(~ y - 1)
  # A light penalty keeps weak terms, so that knockoffs enter too and the threshold has a scale.
  fit <- earth::earth(both, y, weights = weights, degree = 2, nk = 61, penalty = 1)
  found <- earth::evimp(fit, trim = FALSE)
  importance <- replace(numeric(ncol(both)), found[, "col"], found[, "used"] * found[, "rss"])
  importance[seq_len(ncol(X))] - importance[-seq_len(ncol(X))]
}
