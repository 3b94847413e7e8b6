#' Fitted values from earth (MARS), for conditional tests
#'
#' @param X A matrix with standardised columns.
#' @param y A numeric response, or 0 and 1.
#' @param weights A weight for each row, if there are any.
earth_fitted <- function(X, y, weights = NULL) {
  drop(stats::fitted(earth::earth(X, y, weights = weights, degree = 2)))
}
