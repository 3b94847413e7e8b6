#' A knockoff statistic from mgcv: the size of each smooth term, less that of its knockoff
#'
#' Every column costs four coefficients, so this suits data with many more rows than features.
#'
#' @param X,Xk The features and their knockoffs, as matrices of one shape.
#' @param y A continuous response, or 0 and 1.
#' @return W, one number for each column of X.
mgcv_statistic <- function(X, Xk, y) {
  if (is.factor(y)) stop("This statistic needs a continuous or two-valued response.")
  p <- ncol(X)
  data <- stats::setNames(as.data.frame(cbind(X, Xk)), paste0("v", seq_len(2 * p)))
  # A feature and its knockoff get the same kind of term: a line if either has few values.
  distinct <- vapply(data, function(x) length(unique(x)), 0)
  curved <- rep(pmin(distinct[seq_len(p)], distinct[-seq_len(p)]) >= 10, 2)
  # The "cs" penalty can shrink a whole term to zero.
  terms <- ifelse(curved, sprintf("s(%s, bs = 'cs', k = 5)", names(data)), names(data))
  fit <- mgcv::bam(
    stats::reformulate(terms, "y"),
    family = if (all(y %in% 0:1)) stats::binomial() else stats::gaussian(),
    data = cbind(data, y = y)
  )
  labels <- ifelse(curved, sprintf("s(%s)", names(data)), names(data))
  size <- apply(stats::predict(fit, type = "terms")[, labels], 2, stats::var)
  size[size < 1e-6] <- 0 # a term that is shrunk away leaves only rounding noise
  unname(size[seq_len(p)] - size[-seq_len(p)])
}
