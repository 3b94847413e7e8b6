#' The sum of single effects, by susieR
#'
#' @param X,y Whitened, so with no intercept and with even, independent noise.
#' @param prior A weight for each column.
#' @param inflation What the variance of the noise is multiplied by.
#' @param is_free Whether that variance is estimated. Otherwise it is 1.
#' @param effects The most that can be found.
#' @return A list of `alpha`, with a column for each effect that is not zero, which holds the chance
#'   of each column of X, and whether the fit `converged`.
rankr_susie <- function(X, y, prior, inflation, is_free, effects) {
  fit_with <- function(...) {
    suppressWarnings(suppressMessages(susieR::susie(
      X, y,
      L = min(effects, ncol(X)), intercept = FALSE, standardize = FALSE, max_iter = 500,
      prior_weights = prior / sum(prior), coverage = NULL, ...
    )))
  }
  fit <- if (is_free) fit_with()
  if (!is_free || inflation > 1.01) {
    variance <- inflation * if (is_free) fit$sigma2 else 1
    fit <- fit_with(residual_variance = variance, estimate_residual_variance = FALSE)
  }
  list(alpha = t(fit$alpha[fit$V > 1e-9, , drop = FALSE]), converged = isTRUE(fit$converged))
}
