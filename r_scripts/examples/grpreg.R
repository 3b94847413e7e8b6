#' A knockoff statistic from grpreg: an additive model with the group MCP, which does not shrink
#' large effects. W is the variance of each feature's fitted curve, less that of its knockoff's
#'
#' @param X,Xk The features and their knockoffs, as matrices of one shape.
#' @param y A continuous response, or 0 and 1. Survival times come as martingale residuals, since
#'   the path of `grpsurv` can end after a few steps, with nothing found.
#' @param covariates A matrix that is fitted with no penalty, if there is one.
#' @return W, one number for each column of X.
grpreg_statistic <- function(X, Xk, y, covariates = NULL) {
  if (is.factor(y)) stop("This statistic takes no response with several classes.")
  p <- ncol(X)
  both <- cbind(X, Xk)
  # A feature and its knockoff get the same kind of term: a line if either has few values.
  distinct <- apply(both, 2, function(x) length(unique(x)))
  curved <- rep(pmin(distinct[seq_len(p)], distinct[-seq_len(p)]) >= 10, 2)
  spline <- function(x) splines::ns(x, knots = stats::quantile(unique(x), 1:2 / 3))
  bases <- lapply(seq_len(2 * p), function(j) if (curved[j]) spline(both[, j]) else both[, j, drop = FALSE])
  terms <- cbind(do.call(cbind, bases), covariates)
  group <- rep(seq_along(bases), sapply(bases, ncol))
  group <- c(group, integer(ncol(terms) - length(group)))
  family <- if (all(y %in% 0:1)) "binomial" else "gaussian"
  fit <- grpreg::cv.grpreg(terms, y, group, penalty = "grMCP", family = family)
  slopes <- utils::tail(as.double(stats::coef(fit)), ncol(terms))
  size <- vapply(seq_along(bases), function(j) stats::var(drop(bases[[j]] %*% slopes[group == j])), 0)
  size[seq_len(p)] - size[-seq_len(p)]
}
