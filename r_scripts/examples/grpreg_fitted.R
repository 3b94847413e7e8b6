#' Fitted values from grpreg's additive model with the group MCP, for conditional tests
#'
#' @param X A matrix with standardised columns.
#' @param y A numeric response, or 0 and 1.
grpreg_fitted <- function(X, y) {
  spline <- function(x) splines::ns(x, knots = stats::quantile(unique(x), 1:2 / 3))
  bases <- lapply(asplit(X, 2), function(x) if (length(unique(x)) >= 10) spline(x) else cbind(x))
  terms <- do.call(cbind, bases)
  fit <- grpreg::cv.grpreg(terms, y, rep(seq_along(bases), sapply(bases, ncol)), penalty = "grMCP")
  drop(stats::predict(fit, terms))
}
