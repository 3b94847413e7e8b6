# The references of `rankr validate`. Each function calls its package directly, on rankr's input.
# The lasso and Lasso-SIR are called by the back end's own functions, in lasso.R and lasso_sir.R.

reference_threshold <- function(W, levels, offset) {
  at <- function(level) apply(W, 2, knockoff::knockoff.threshold, fdr = level, offset = offset)
  list(thresholds = sapply(levels, at))
}

reference_s <- function(Sigma, method) {
  before <- setwd(tempdir()) # the solver writes a file
  on.exit(setwd(before))
  Sigma <- (Sigma + t(Sigma)) / 2
  list(s = if (method == "sdp") knockoff::create.solve_sdp(Sigma) else knockoff::create.solve_equi(Sigma))
}

#' The knockoffs of x are x %*% slopes plus noise. Both are recovered from draws with one seed
reference_moments <- function(Sigma, s) {
  p <- ncol(Sigma)
  seeded <- function(draw) {
    set.seed(1)
    draw
  }
  knockoffs <- function(X) seeded(knockoff::create.gaussian(X, numeric(p), Sigma, diag_s = s))
  noise <- knockoffs(matrix(0, p, p))
  root <- solve(seeded(matrix(stats::rnorm(p * p), p)), noise)
  list(slopes = knockoffs(diag(p)) - noise, covariance = crossprod(root))
}

reference_statistic <- function(X, Xk, y, foldid) {
  fitter <- function(...) knockoff::stat.glmnet_coefdiff(X, Xk, y, cores = 1, foldid = foldid, ...)
  list(W = unname(suppressWarnings(to_within(1e-11, fitter)())))
}

#' The penalty of least cross-validated error, and that error
reference_cross_validation <- function(X, y, foldid, grid) {
  fitter <- to_within(1e-11, glmnet::cv.glmnet)
  cv <- suppressWarnings(fitter(X, y, foldid = foldid, lambda = grid, standardize = FALSE))
  list(lambda = cv$lambda.min, error = min(cv$cvm))
}

#' The classical fit, and each column's score statistic given the others
reference_regression <- function(X, y, family, event = NULL, offset = numeric(length(y)),
                                 entry = NULL, strata = numeric(length(y))) {
  of_survival <- list(strata = survival::strata, coxph = survival::coxph, Surv = survival::Surv)
  home <- list2env(of_survival, parent = asNamespace("stats"))
  data <- data.frame(y = y, o = offset, s = strata)
  if (family == "cox") data$y <- if (length(entry)) home$Surv(entry, y, event) else home$Surv(y, event)
  fit_to <- function(columns, ...) {
    data$x <- X[, columns, drop = FALSE]
    within <- if (family %in% c("cox", "clogit")) "strata(s)"
    formula <- stats::reformulate(c("x", "offset(o)", within), "y", env = home)
    suppressWarnings(switch(family,
      gaussian = stats::lm(formula, data),
      cox = survival::coxph(formula, data, ties = "breslow", ...),
      clogit = eval(bquote(survival::clogit(.(formula), .(data), ..(list(...))), splice = TRUE), home),
      stats::glm(formula, get(family, home), data, epsilon = 1e-13, maxit = 100)
    ))
  }
  all <- seq_len(ncol(X))
  is_partial <- family %in% c("cox", "clogit")
  settled <- function(columns) if (is_partial) fit_to(columns, eps = 1e-11) else fit_to(columns)
  fit <- settled(all)
  score <- function(j) {
    if (is_partial) {
      return(fit_to(all, init = append(stats::coef(settled(-j)), 0, j - 1), iter.max = 0)$score)
    }
    table <- stats::anova(fit_to(-j), fit, test = if (family == "gaussian") "F" else "Rao")
    table[2, if (family == "gaussian") "Sum of Sq" else "Rao"]
  }
  own <- all + !is_partial
  list(
    coefficients = unname(stats::coef(fit)[own]),
    errors = unname(sqrt(diag(stats::vcov(fit)))[own]),
    scores = as.double(sapply(all, score)),
    p_values = if (family == "gaussian") unname(stats::coef(summary(fit))[own, 4]) else numeric()
  )
}

#' The p-values of drop1, for the columns of X and then for a factor
reference_drop1 <- function(X, levels, y, family, event = NULL, offset = numeric(length(y)),
                            entry = NULL, strata = NULL) {
  home <- list2env(list(strata = survival::strata), parent = asNamespace("stats"))
  features <- data.frame(X, level = factor(levels))
  data <- data.frame(features, y = y, o = offset)
  if (length(strata)) data$s <- factor(strata)
  if (family == "cox") data$y <- if (length(entry)) survival::Surv(entry, y, event) else survival::Surv(y, event)
  within <- if (length(strata)) if (family == "cox") "strata(s)" else "s"
  formula <- stats::reformulate(c(names(features), "offset(o)", within), "y", env = home)
  # drop1 refits by evaluating the call again, so the call must hold the data themselves.
  fit <- suppressWarnings(switch(family,
    gaussian = do.call(stats::lm, list(formula, data)),
    cox = do.call(survival::coxph, list(formula, data)),
    do.call(stats::glm, list(formula, get(family, home), data))
  ))
  table <- suppressWarnings(stats::drop1(fit, names(features), test = if (family == "gaussian") "F" else "Chisq"))
  list(p_values = table[-1, ncol(table)])
}

reference_gamsel <- function(X, y, binary, gamma, degree, lambda) {
  bases <- lapply(seq_len(ncol(X)), function(j) gamsel_basis(X[, j], degree[j], degree[j]))
  grid <- gamsel_grid(bases, y, gamma)
  grid <- c(grid[grid > lambda], lambda)
  fit <- gamsel::gamsel(
    X, y,
    lambda = grid, family = if (binary) "binomial" else "gaussian", bases = bases, gamma = gamma,
    tol = 1e-9, max_iter = 1e6
  )
  last <- length(grid)
  lines <- sapply(bases, function(U) U[, 1]) %*% fit$alphas[, last]
  fitted <- fit$intercept[last] + lines + do.call(cbind, bases) %*% fit$betas[, last]
  list(fitted = drop(fitted), degree = as.double(sapply(bases, ncol)))
}

#' With one effect of this variance, and noise of variance 1
reference_susie <- function(X, y, variance) {
  fit <- susieR::susie(
    X, y,
    L = 1, scaled_prior_variance = variance / stats::var(y), residual_variance = 1,
    estimate_prior_variance = FALSE, estimate_residual_variance = FALSE, intercept = FALSE,
    standardize = FALSE
  )
  list(probabilities = drop(fit$alpha))
}

reference_susie_rss <- function(z, R, variance) {
  fit <- suppressWarnings(suppressMessages(susieR::susie_rss(
    z, R,
    L = 1, prior_variance = variance, estimate_prior_variance = FALSE, check_prior = FALSE
  )))
  list(probabilities = drop(fit$alpha))
}

reference_adjustment <- function(p, method) list(q = stats::p.adjust(p, method))

#' mgcv's additive model, with a cubic regression spline for each column that owns some knots.
#' A column with an origin has its spline in the log of its distance from that, beside its line.
reference_additive <- function(X, points, y, family, knots, owners, origins, overdispersion,
                               ours, bound, event = NULL) {
  columns <- seq_len(ncol(X))
  lines <- paste0("x", columns)
  axes <- paste0("t", columns)
  as_data <- function(X) {
    on_axis <- function(j) if (is.na(origins[j])) X[, j] else log(abs(X[, j] - origins[j]))
    stats::setNames(data.frame(X, sapply(columns, on_axis)), c(lines, axes))
  }
  knots <- stats::setNames(split(knots, factor(owners, columns)), axes)
  is_curved <- lengths(knots) > 0
  splines <- sprintf("s(%s, bs = 'cr', k = %d)", axes, lengths(knots))
  terms <- c(lines[!is_curved | !is.na(origins)], splines[is_curved])
  data <- cbind(as_data(X), y = y, w = if (family == "cox") event else 1)
  law <- switch(family,
    cox = mgcv::cox.ph(),
    poisson = if (overdispersion > 0) mgcv::negbin(1 / overdispersion) else stats::poisson(),
    get(family, asNamespace("stats"))()
  )
  fitted_with <- function(sp) {
    mgcv::gam(stats::reformulate(terms, "y", env = asNamespace("mgcv")), law, data,
      weights = w, knots = knots[is_curved], method = "REML", sp = sp,
      control = list(newton = list(conv.tol = 1e-9))
    )
  }
  fit <- fitted_with(NULL)
  rows <- stats::predict(fit, type = "lpmatrix")
  at_points <- sweep(stats::predict(fit, as_data(points), type = "lpmatrix"), 2, colMeans(rows))
  if (family == "cox") rows <- sweep(rows, 2, colMeans(rows))
  covariance <- stats::vcov(fit, unconditional = TRUE)
  of_mean <- if (family == "cox") 1 / sum(event) else fit$sig2 / sum(fit$weights)
  own <- function(j) sweep(at_points, 2, grepl(sprintf("[xt]%d\\b", j), colnames(rows)), "*")
  variance <- function(functions) rowSums(functions %*% covariance * functions)
  predictions <- drop(rows %*% stats::coef(fit))
  spread <- sqrt(variance(rows) + of_mean)
  differs <- family != "gaussian" && any(is_curved) && max(abs(predictions - ours) / spread) > bound
  list(
    is_flat = differs && reference_is_flat(fit, fitted_with, ours),
    effects = sapply(columns, function(j) own(j) %*% stats::coef(fit)),
    errors = sapply(columns, function(j) sqrt(variance(own(j)) + of_mean)),
    predictions = predictions,
    spread = spread
  )
}

#' Whether mgcv gives our linear predictor at a smoothness that it rates nearly as well as its own.
reference_is_flat <- function(fit, fitted_with, ours, most_loss = 0.5, tolerance = 1e-3) {
  distance <- function(log_sp) stats::sd(stats::predict(fitted_with(exp(log_sp))) - ours)
  start <- pmin(log(fit$sp), 8) # beyond that, a curve is straight and the search would stall
  control <- list(maxit = 300, abstol = tolerance / 2, warn.1d.NelderMead = FALSE)
  nearest <- stats::optim(start, distance, control = control)
  loss <- fitted_with(exp(nearest$par))$gcv.ubre - fit$gcv.ubre
  unname(nearest$value < tolerance && loss < most_loss)
}
