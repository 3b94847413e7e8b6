#' The cross-validated lasso, by glmnet
#'
#' @param X A matrix with standardised columns.
#' @param y The response: 0 and 1 if `binary`, classes from 0, counts, or survival times.
#' @param foldid Each row's fold, from 1. If empty, the number of terms estimates the error.
#' @param binary Whether to fit the logistic lasso.
#' @param family "gaussian", "binomial", "multinomial", "poisson" or "cox".
#' @param event For "cox": 1 where the time ended in the event.
#' @param dispersion For "poisson": above 0, the variance is mean + dispersion * mean^2.
#' @param weights A weight for each row.
#' @param free How many of the last columns have no penalty.
#' @param lambda If given, the one penalty to use.
#' @param tolerance Of the paths that choose the penalty. Where the error is flat, the default can
#'   choose a neighbour of the best one.
#' @param offset A term with coefficient 1.
#' @param entry,strata For "cox": when each row came to be at risk, and its stratum.
#' @return A list of `coefficients` (with several classes, a column for each), `intercept`, the
#'   chosen `lambda`, and each row's linear predictor `held_out` of its fold.
#' @examples
#' b <- abs(rankr_lasso(cbind(X, Xk), y)$coefficients)
#' W <- head(b, ncol(X)) - tail(b, ncol(X))
rankr_lasso <- function(X, y, foldid = sample(rep_len(1:10, nrow(X))), binary = FALSE,
                        family = if (binary) "binomial" else "gaussian", event = NULL,
                        dispersion = 0, weights = rep(1, nrow(X)), free = 0, lambda = NULL,
                        tolerance = 1e-7, offset = NULL, entry = NULL, strata = NULL) {
  p <- ncol(X)
  if (p == 1) X <- cbind(X, 0) # glmnet refuses a single column
  penalised <- !seq_len(ncol(X)) %in% (p + 1 - seq_len(free))
  scale <- mean(penalised) # glmnet scales the penalty factors to a mean of 1
  data <- list(
    x = X, weights = weights, penalty.factor = 1 * penalised, standardize = FALSE,
    y = switch(family, cox = survival_times(y, event, entry, strata), multinomial = factor(y), y),
    family = if (dispersion > 0) negative_binomial(dispersion) else family
  )
  data$offset <- offset
  if (family == "cox" && "cox.ties" %in% names(formals(glmnet::glmnet))) data$cox.ties <- "breslow"
  run <- function(fitter, ...) do.call(function(...) fitter(...), c(data, list(...)))

  largest <- if (family %in% c("gaussian", "binomial") && !free && is.null(offset)) {
    max(abs(crossprod(X, weights * (y - stats::weighted.mean(y, weights)))) / sum(weights), 1e-12)
  } else {
    run(glmnet::glmnet, nlambda = 4, lambda.min.ratio = 0.9)$lambda[1] / scale
  }
  grid <- largest * 1e-3^seq(0, 1, length.out = 100)
  held_out <- numeric()
  if (length(lambda)) {
    grid <- c(grid[grid > lambda][c(TRUE, logical(7))], lambda)
    grid <- grid[!is.na(grid)]
    best <- length(grid)
  } else if (length(foldid) && family == "cox") {
    cv <- unconverged_is_fine(cox_cross_validation(data, grid * scale, foldid, tolerance))
    best <- which.min(cv$deviance)
    held_out <- cv$held_out[, best]
  } else if (length(foldid)) {
    cv <- unconverged_is_fine(run(
      to_within(tolerance, glmnet::cv.glmnet),
      lambda = grid * scale, foldid = foldid, grouped = FALSE, keep = TRUE
    ))
    best <- which.min(cv$cvm)
    held_out <- if (family == "multinomial") cv$fit.preval[, , best] else cv$fit.preval[, best]
  } else {
    path <- unconverged_is_fine(run(glmnet::glmnet, lambda = grid * scale))
    deviance <- stats::deviance(path)
    best <- which.min(deviance + 2 * path$df * if (family == "gaussian") deviance / nrow(X) else 1)
  }

  # The path's own tolerance serves to choose a penalty, but leaves errors of 1e-3 in W.
  fit <- run(to_within(1e-13, glmnet::glmnet), lambda = grid[seq_len(best)] * scale)
  last <- length(fit$lambda)
  own <- function(beta) as.double(beta[seq_len(p), last]) * (grid[best] < largest | !penalised[1:p])
  list(
    coefficients = if (is.list(fit$beta)) unname(sapply(fit$beta, own)) else own(fit$beta),
    intercept = if (is.null(fit$a0)) 0 else as.double(rbind(fit$a0)[, last]),
    lambda = fit$lambda[last] / scale,
    held_out = unname(held_out)
  )
}

#' Each penalty's cross-validated partial deviance, and the held-out linear predictors
#'
#' cv.glmnet scores its folds by its default rule for ties, whichever rule the fits used.
cox_cross_validation <- function(data, lambda, foldid, tolerance) {
  of_rows <- function(rows) {
    some <- list(x = data$x[rows, , drop = FALSE], y = data$y[rows, ], weights = data$weights[rows])
    some$offset <- data$offset[rows]
    utils::modifyList(data, some)
  }
  deviance <- function(part, beta) {
    known <- part[intersect(names(part), c("x", "y", "weights", "offset", "cox.ties"))]
    do.call(glmnet::coxnet.deviance, c(known, list(beta = beta, std.weights = FALSE)))
  }
  total <- 0
  held_out <- matrix(0, length(foldid), length(lambda))
  for (fold in unique(foldid)) {
    training <- of_rows(foldid != fold)
    fit <- do.call(to_within(tolerance, glmnet::glmnet), c(training, list(lambda = lambda)))
    beta <- as.matrix(fit$beta)[, pmin(seq_along(lambda), ncol(fit$beta)), drop = FALSE]
    total <- total + deviance(data, beta) - deviance(training, beta)
    held_out[foldid == fold, ] <- data$x[foldid == fold, , drop = FALSE] %*% beta
  }
  list(deviance = total, held_out = held_out)
}

#' A survival response for glmnet. Only the order of the times matters, and it refuses a time of 0
survival_times <- function(time, event, entry, strata) {
  ranks <- rank(c(time, entry), ties.method = "min")
  own <- seq_along(time)
  # glmnet 4 keeps a censored row at risk at its own time by a nudge that large times round away.
  ranks[own] <- ranks[own] + (1 - event) / 2
  y <- if (length(entry)) survival::Surv(ranks[-own], ranks[own], event) else survival::Surv(ranks, event)
  if (length(strata)) glmnet::stratifySurv(y, as.integer(strata) + 1L) else y
}

#' A fitter of glmnet's at this tolerance, which from version 5.0 is a setting and not an argument
to_within <- function(tolerance, fitter) {
  function(...) {
    wanted <- list(thresh = tolerance, maxit = if (tolerance < 1e-7) 1e7 else 1e5)
    if (tolerance < 1e-7) wanted <- c(wanted, epsnr = 1e-8, mxitnr = 200)
    before <- glmnet::glmnet.control()
    settings <- intersect(names(wanted), names(before))
    on.exit(do.call(glmnet::glmnet.control, before[settings]))
    do.call(glmnet::glmnet.control, wanted[settings])
    if ("thresh" %in% settings) fitter(...) else fitter(..., thresh = tolerance, maxit = wanted$maxit)
  }
}

#' The far end of a path need not converge, as it is never chosen
unconverged_is_fine <- function(fit) {
  withCallingHandlers(fit, warning = function(condition) {
    if (grepl("[Cc]onverge|Numerical error", conditionMessage(condition))) {
      invokeRestart("muffleWarning")
    }
  })
}

#' The family of counts whose variance is mean + dispersion * mean^2
negative_binomial <- function(dispersion) {
  family <- stats::poisson()
  family$family <- "negative binomial"
  family$variance <- function(mu) mu + dispersion * mu^2
  family$dev.resids <- function(y, mu, wt) {
    rest <- (y + 1 / dispersion) * (log1p(dispersion * y) - log1p(dispersion * mu))
    2 * wt * (y * log(pmax(y, 1e-300) / mu) - rest)
  }
  family$aic <- function(...) NA
  family
}
