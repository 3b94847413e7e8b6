# The conditional tests of the linear model, for R alone. They follow docs/specification.md, whose
# sections the comments name, for numeric columns with no clusters, weights or covariates. They
# need glmnet, and lasso.R beside this file:
#
#   source("lasso.R"); source("conditional.R")
#   rankr_conditional_test(as.matrix(swiss[-1]), swiss$Fertility)

TALL <- 10
FEW_COLUMNS <- 20
CURVES <- 4
FALSE_ENTRIES <- 1
ENTRY_LEVEL <- 0.1
FINALISTS <- 4
MARGINAL_PRODUCTS <- 40
PROMISING <- 0.05
CONFOUNDER_SHARE <- 0.2
CALLS_FOR_SANDWICH <- 3
LEAST_ROOM <- 0.05
SKEWED_TAIL <- 0.05
MOST_ROUNDS <- 10
MOST_LEVERAGE <- 1 / 3

#' A p-value for each column of X, given all the others
#'
#' @param X A numeric matrix of up to 300 columns; with more, rankr searches fewer products.
#' @param y A numeric response, or one with two values.
#' @param residuals What the other columns leave of each standardised column. With ten rows or more
#'   for each column none are needed, and the tests are the classical ones.
#' @param foldid Each row's fold, from 1, for those residuals.
#' @return A data frame of `p_value`, `weight` (always 1) and `q_value`, with a row for each column.
rankr_conditional_test <- function(X, y, residuals = NULL, foldid = NULL) {
  Z <- standardise(X)
  binary <- length(unique(y)) == 2
  y <- if (binary) as.integer(factor(y)) - 1 else drop(standardise(y))
  data <- list(Z = Z, y = y, family = if (binary) stats::binomial() else stats::gaussian())
  data$curves <- lapply(seq_len(ncol(Z)), function(j) list(columns = j, values = rankr_curves(Z[, j])))
  data$marginal <- strongest_products(Z, y - mean(y), MARGINAL_PRODUCTS)

  tall <- nrow(Z) >= TALL * ncol(Z) / if (ncol(Z) <= FEW_COLUMNS) 2 else 1
  common <- common_model(data, classical = is.null(residuals) && tall)
  saturated <- (binary && max(abs(common$fit$e)) < 0.5) || common$fit$mean_leverage > MOST_LEVERAGE
  if (common$classical && saturated) common <- common_model(data, classical = FALSE)
  if (!common$classical) {
    if (is.null(residuals)) residuals <- rankr_residuals(X, foldid)
    data$mu <- Z - residuals
    data$design_effect <- design_effect(common$fit, residuals)
  } else if (!binary) {
    terms <- common$fit$terms
    residuals <- (terms %*% solve(crossprod(terms)))[, 1 + seq_len(ncol(Z)), drop = FALSE]
    if (far_rows_are_noisier(common$fit, residuals)) data$design_effect <- design_effect(common$fit, residuals)
  }
  p <- vapply(seq_len(ncol(Z)), function(j) test_column(data, common, j), 0)
  data.frame(p_value = p, weight = 1, q_value = stats::p.adjust(p, "BH"), row.names = colnames(X))
}

# "The adjustment" ---------------------------------------------------------------------------------
# A model is a list of its `linear` columns and its `others`: terms, each a list of the `columns`
# that it is made of and its `values`.

common_model <- function(data, classical) {
  n <- nrow(data$Z)
  p <- ncol(data$Z)
  model <- list(linear = if (classical) seq_len(p) else integer(), others = list())
  fit <- regress(data, model)
  penalty <- Inf
  for (round in seq_len(MOST_ROUNDS)) {
    before <- model$linear
    if (!classical) {
      if (round == 1 || data$family$family == "gaussian") {
        standard_error <- sqrt(sum(fit$e^2) / (n - ncol(fit$terms)) / n)
        penalty <- min(penalty, -stats::qnorm(FALSE_ENTRIES / (2 * max(p, 2))) * standard_error)
      }
      model$linear <- lasso_columns(data, model, seq_len(p), penalty)
      fit <- regress(data, model)
    }
    if (ncol(fit$terms) - 1 > MOST_LEVERAGE * n) break
    finalists <- c(strongest(data$curves, fit$e), strongest_products(data$Z, fit$e, FINALISTS))
    entering <- Filter(function(term) {
      score_test(fit, term$values, robust = TRUE) < entry_level(term, p)
    }, finalists)
    if (!length(entering) && setequal(before, model$linear)) break
    model$others <- c(model$others, entering)
    fit <- regress(data, model)
  }
  list(model = model, fit = fit, penalty = penalty, classical = classical)
}

test_column <- function(data, common, j) {
  test <- function(fit) {
    score_test(fit, data$Z[, j], if (!common$classical) data$mu[, j], data$design_effect)
  }
  lacks_j <- function(term) !j %in% term$columns
  model <- list(linear = setdiff(common$model$linear, j), others = Filter(lacks_j, common$model$others))
  if (identical(lengths(model), lengths(common$model))) {
    return(test(common$fit))
  }
  if (!common$classical) {
    model$others <- c(model$others, list(list(values = standardise(data$mu[, j]))))
    model$linear <- lasso_columns(data, model, seq_len(ncol(data$Z))[-j], common$penalty)
  }
  fit <- regress(data, model)
  if (test(fit) < PROMISING) {
    r <- drop(fit$residuals_of(data$Z[, j]))
    finalists <- c(
      strongest(Filter(lacks_j, data$curves), fit$w * r),
      strongest(Filter(lacks_j, data$marginal), fit$w * r)
    )
    confounders <- Filter(function(term) confounds(fit, r, term, ncol(data$Z)), finalists)
    model$others <- c(model$others, confounders)
    fit <- regress(data, model)
  }
  test(fit)
}

lasso_columns <- function(data, model, allowed, penalty) {
  if (!length(allowed)) {
    return(allowed)
  }
  free <- values_of(model$others)
  X <- cbind(data$Z[, allowed, drop = FALSE], free)
  fit <- rankr_lasso(X, data$y, family = data$family$family, free = ncol(X) - length(allowed), lambda = penalty)
  allowed[fit$coefficients[seq_along(allowed)] != 0]
}

confounds <- function(fit, r, term, p) {
  V <- fit$residuals_of(term$values)
  scores <- V * fit$w * r
  statistic <- sum(stats::lm.fit(scores, rep(1, length(r)))$fitted.values)
  related <- stats::pchisq(statistic, ncol(V), lower.tail = FALSE) < entry_level(term, p)
  predicted <- stats::lm.wfit(V, r, fit$w)$fitted.values
  share_of_variance <- sum(fit$w * predicted * r) / sum(fit$w * r^2)
  share_of_score <- sum(predicted * fit$e) / sum(r * fit$e)
  # Both shares are 1 if the term determines the column.
  related && CONFOUNDER_SHARE < share_of_variance && share_of_variance < share_of_score + 1e-6
}

entry_level <- function(term, p) ENTRY_LEVEL / choose(p, length(term$columns))

strongest <- function(terms, target) {
  merit <- vapply(terms, function(term) sum(crossprod(term$values, target)^2), 0)
  terms[utils::head(order(-merit), min(FINALISTS, sum(merit > 0)))]
}

strongest_products <- function(Z, e, count) {
  pairs <- which(upper.tri(diag(ncol(Z))), arr.ind = TRUE)
  merit <- (abs(crossprod(Z * e, Z)) / sqrt(crossprod(Z^2)))[pairs]
  lapply(utils::head(order(-merit), count), function(k) {
    list(columns = pairs[k, ], values = standardise(Z[, pairs[k, 1]] * Z[, pairs[k, 2]]))
  })
}

values_of <- function(terms) do.call(cbind, lapply(terms, `[[`, "values"))

# "The score test" and "The variance" --------------------------------------------------------------

#' The unpenalised fit of a model: its residuals e, its weights w, and what the tests need of it
regress <- function(data, model) {
  terms <- cbind(1, data$Z[, model$linear, drop = FALSE], values_of(model$others))
  control <- list(epsilon = 1e-12, maxit = 50)
  fit <- suppressWarnings(stats::glm.fit(terms, data$y, family = data$family, control = control))
  w <- pmax(data$family$variance(fit$fitted.values), 1e-5)
  decomposition <- qr(sqrt(w) * terms)
  leverage <- stats::hat(decomposition)
  list(
    terms = terms, y = data$y, family = data$family, eta = fit$linear.predictors,
    e = data$y - fit$fitted.values, w = w,
    leverage = leverage, mean_leverage = stats::weighted.mean(leverage, w),
    residuals_of = function(V) qr.resid(decomposition, sqrt(w) * as.matrix(V)) / sqrt(w)
  )
}

#' The p-value of adding the columns of `tested` to a fit
score_test <- function(fit, tested, mu = NULL, design_effect = NULL, robust = FALSE) {
  n <- length(fit$e)
  gaussian <- fit$family$family == "gaussian"
  orthonormal <- function(V) {
    parts <- svd(V)
    parts$u[, parts$d^2 > 1e-8 * n, drop = FALSE]
  }
  nuisance <- orthonormal(sqrt(fit$w) * fit$residuals_of(if (is.null(mu)) numeric(n) else mu))
  tested <- sqrt(fit$w) * fit$residuals_of(tested)
  Q <- orthonormal(tested - nuisance %*% crossprod(nuisance, tested))
  rank <- ncol(Q)
  freedom <- n - ncol(fit$terms) - ncol(nuisance) - rank
  if (rank == 0 || freedom <= 0) {
    return(1)
  }
  pearson <- fit$e / sqrt(fit$w)
  z <- crossprod(Q, pearson)
  left <- drop(pearson - Q %*% z - nuisance %*% crossprod(nuisance, pearson))

  shares <- rowSums(Q^2)
  share_left <- (1 - fit$mean_leverage) * freedom / (n - ncol(fit$terms))
  model <- (if (gaussian) mean(left^2) else 1) / share_left
  sandwich <- crossprod(Q * left / sqrt(pmax(1 - shares - fit$leverage, LEAST_ROOM)))
  larger <- max(mean(diag(sandwich)), max(design_effect, 1) * model)
  spread <- if (gaussian) 2 else 2 + 1 / fit$w
  white <- sum(shares * (left^2 / model - 1)) / sqrt(sum(shares^2 * spread))
  p_value <- function(square) {
    if (robust || white > CALLS_FOR_SANDWICH) {
      numerator <- sum(diag(sandwich))^2 / sum(sandwich^2)
      denominator <- max(min(rank^2 / sum(shares^2), freedom), 1)
      return(stats::pf(square / rank / larger, numerator, denominator, lower.tail = FALSE))
    }
    variance <- if (is.null(design_effect)) model else larger
    stats::pf(square / rank / variance, rank, freedom, lower.tail = FALSE)
  }

  square <- sum(z^2)
  if (!gaussian && p_value(square) < SKEWED_TAIL) {
    step <- drop(Q %*% z) / sqrt(fit$w)
    deviance <- function(length) {
      sum(fit$family$dev.resids(fit$y, fit$family$linkinv(fit$eta + length * step), 1))
    }
    square <- min(square, deviance(0) - stats::optimize(deviance, exp(c(-5, 2)))$objective)
  }
  p_value(square)
}

design_effect <- function(fit, residuals) {
  distances <- row_distances(residuals)
  observed <- squared_residuals(fit)
  max(sum(distances * observed) / sum(distances * fit$w) / (sum(observed) / sum(fit$w)), 1)
}

far_rows_are_noisier <- function(fit, residuals) {
  distances <- row_distances(residuals) - mean(row_distances(residuals))
  observed <- squared_residuals(fit)
  sum(distances * observed) > CALLS_FOR_SANDWICH * sqrt(2 * sum(distances^2)) * mean(observed)
}

row_distances <- function(residuals) drop(residuals^2 %*% (1 / colSums(residuals^2)))

squared_residuals <- function(fit) fit$e^2 / pmax(1 - fit$leverage, LEAST_ROOM)

# "The model of X" and "Curves" --------------------------------------------------------------------

#' What the other columns leave of each standardised column, by the covariance of the other rows
#'
#' That is shrunk towards the identity, a simpler model than rankr's own.
rankr_residuals <- function(X, foldid = NULL) {
  Z <- standardise(X)
  if (is.null(foldid)) foldid <- (rank(rowSums(Z^2), ties.method = "first") - 1) %% 10 + 1
  tries <- lapply(c(0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8), function(shrinkage) {
    residuals <- Z
    for (fold in unique(foldid)) {
      train <- Z[foldid != fold, , drop = FALSE]
      omega <- solve((1 - shrinkage) * crossprod(train) / nrow(train) + shrinkage * diag(ncol(Z)))
      residuals[foldid == fold, ] <- sweep(Z[foldid == fold, , drop = FALSE] %*% omega, 2, diag(omega), "/")
    }
    residuals
  })
  tries[[which.min(vapply(tries, function(r) sum(log(colSums(r^2))), 0))]]
}

#' The natural cubic splines of z, orthogonal to a constant, to z and to each other
rankr_curves <- function(z) {
  knots <- stats::quantile(unique(z), seq_len(CURVES) / (CURVES + 1))
  decomposition <- qr(cbind(1, z, splines::ns(z, knots = knots)))
  sqrt(length(z)) * qr.Q(decomposition)[, seq_len(decomposition$rank)[-(1:2)], drop = FALSE]
}

#' Columns of mean 0 and mean square 1
standardise <- function(X) {
  X <- scale(X, scale = FALSE)
  sweep(X, 2, sqrt(colMeans(X^2)), "/")
}

# For backend = "r" --------------------------------------------------------------------------------

#' The unpenalised coefficients of the columns of X, which hold any intercept
#'
#' The other arguments are those of rankr_lasso.
rankr_regression <- function(X, y, family, weights, event = NULL, dispersion = 0,
                             offset = numeric(length(y)), entry = NULL, strata = numeric(length(y))) {
  fit <- suppressWarnings(if (family == "cox") {
    times <- if (length(entry)) survival::Surv(entry, y, event) else survival::Surv(y, event)
    fitter <- if (length(entry)) survival::agreg.fit else survival::coxph.fit
    fitter(X, times, as.integer(strata) + 1L, offset, NULL, survival::coxph.control(), weights, "breslow", NULL)
  } else {
    family <- if (dispersion > 0) negative_binomial(dispersion) else getExportedValue("stats", family)()
    control <- list(epsilon = 1e-12, maxit = 50)
    stats::glm.fit(X, y, weights, offset = offset, family = family, control = control)
  })
  coefficients <- unname(stats::coef(fit))
  list(coefficients = replace(coefficients, is.na(coefficients), 0))
}
