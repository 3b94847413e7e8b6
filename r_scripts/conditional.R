# The conditional tests of the linear model, for R alone. They follow docs/specification.md, whose
# sections the comments name, for numeric columns with no clusters, weights or covariates. They
# need glmnet, and lasso.R beside this file:
#
#   source("lasso.R"); source("conditional.R")
#   rankr_conditional_test(as.matrix(swiss[-1]), swiss$Fertility)

TALL <- 10
FEW_COLUMNS <- 20
PIECES <- 5
LAST_STEP <- 6
ROWS_A_SLICE <- 8
FALSE_ENTRIES <- 1
ASKING_LEVEL <- 0.1
CLEARLY <- 100
MANY_VALUES <- 50
FINALISTS <- 4
MARGINAL_PRODUCTS <- 40
FOLLOWED_SHARE <- 1 / 4
MARGINAL_SHARE <- 1 / 2
ROUGH_SHARE <- 0.1
NEGLIGIBLE <- 0.001
MOST_TERMS <- 1 / 2
UNEVEN_NOISE <- c(0.5, 2)
LEAST_ROOM <- 0.05
SKEWED_TAIL <- 0.05
MOST_ROUNDS <- 10
MOST_NEWTON_STEPS <- 100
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
  data$curves <- lapply(seq_len(ncol(Z)), function(j) smooth_term(Z, j, 0))
  data$marginal <- marginal_products(Z, y - mean(y))
  data$repeats <- repeated_settings(Z)
  data$n_settings <- nrow(Z) - sum(duplicated(data$repeats))
  data$marginal_curves <- marginal_curves(data)

  tall <- nrow(Z) >= TALL * ncol(Z) / if (ncol(Z) <= FEW_COLUMNS) 2 else 1
  common <- common_model(data, classical = is.null(residuals) && tall)
  saturated <- (binary && max(abs(common$fit$e)) < 0.5) || common$fit$mean_leverage > MOST_LEVERAGE
  if (common$classical && saturated) common <- common_model(data, classical = FALSE)
  if (!common$classical) {
    if (is.null(residuals)) residuals <- rankr_residuals(X, foldid)
    data$mu <- Z - residuals
    data$design_effect <- design_effect(common$fit, residuals)
  }
  p <- vapply(seq_len(ncol(Z)), function(j) test_column(data, common, j), 0)
  data.frame(p_value = p, weight = 1, q_value = stats::p.adjust(p, "BH"), row.names = colnames(X))
}

# "The adjustment" ---------------------------------------------------------------------------------
# A model is a list of its `linear` columns and its `others`: terms, each a list of the `columns`
# that it is made of and its `values`. A term of a smooth also has the `step` at which it joins.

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
    if (n_terms(model) > MOST_LEVERAGE * data$n_settings) break
    grown <- of_the_response(data, model, fit, MOST_LEVERAGE * data$n_settings)
    if (length(grown$others) == length(model$others) && setequal(before, model$linear)) break
    model <- grown
    fit <- regress(data, model)
  }
  list(model = model, fit = fit, penalty = penalty, classical = classical)
}

of_the_response <- function(data, model, fit, limit) {
  finalists <- c(strongest(data$curves, fit$e), strongest_products(data$Z, fit$e, FINALISTS))
  entering <- Filter(function(term) is_significant(data, fit, term), finalists)
  if (length(entering)) {
    model$others <- c(model$others, entering)
    return(model)
  }
  looks <- utils::modifyList(smooths_in(model), rough_curves(data, fit$e, integer()))
  refined(data, model, fit, fit$e / sqrt(fit$w), looks, limit)
}

is_significant <- function(data, fit, term) {
  score_test(fit, term$values, robust = TRUE) < asking_level(term$columns, ncol(data$Z))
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
  test(deconfounded(data, model, regress(data, model), j))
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

asking_level <- function(columns, p) ASKING_LEVEL / choose(p, length(columns))

strongest <- function(terms, target) {
  merit <- vapply(terms, function(term) sum(crossprod(term$values, target)^2), 0)
  terms[utils::head(order(-merit), min(FINALISTS, sum(merit > 0)))]
}

strongest_products <- function(Z, e, count) {
  pairs <- which(upper.tri(diag(ncol(Z))), arr.ind = TRUE)
  merit <- (abs(crossprod(Z * e, Z)) / sqrt(crossprod(Z^2)))[pairs]
  lapply(utils::head(order(-merit), count), function(k) {
    product_term(Z, unname(pairs[k, ]))
  })
}

product_term <- function(Z, pair) {
  list(columns = pair, values = standardise(Z[, pair[1]] * Z[, pair[2]]), step = 0)
}

values_of <- function(terms) do.call(cbind, lapply(terms, `[[`, "values"))

n_terms <- function(model) length(model$linear) + NCOL(values_of(model$others)) * (length(model$others) > 0)

# "Double selection" -------------------------------------------------------------------------------

#' The fit with the smooths that confound the test of column j
deconfounded <- function(data, model, fit, j) {
  limit <- MOST_TERMS * data$n_settings - 1
  refit <- function(model) {
    model$linear <- union(model$linear, unlist(lapply(model$others, `[[`, "columns")))
    model
  }
  first <- model
  has_grown <- function(now, before) length(now$others) > length(before$others)
  for (term in followed_marginal_curves(data, j)) model <- up_to(data, model, term$columns, term$step, limit)
  if (has_grown(model, first)) fit <- regress(data, model <- refit(model))
  for (round in seq_len(MOST_ROUNDS)) {
    r <- drop(fit$residuals_of(data$Z[, j]))
    looks <- utils::modifyList(smooths_in(model), followed(data, fit, r, j))
    grown <- refined(data, model, fit, sqrt(fit$w) * r, looks, limit)
    if (!has_grown(grown, model)) break
    model <- refit(grown)
    fit <- regress(data, model)
  }
  for (smooth in smooths_in(model)) {
    step <- step_of(model, smooth$columns)
    if (step != step_of(first, smooth$columns)) model <- up_to(data, model, smooth$columns, step + 1, limit)
  }
  regress(data, model)
}

#' The curves that show in y when no other column is there to hide them
marginal_curves <- function(data) {
  p <- ncol(data$Z)
  model <- list(linear = integer(), others = list())
  for (round in seq_len(MOST_ROUNDS)) {
    fit <- regress(data, model)
    target <- drop(standardise(fit$e))
    coarsest <- vapply(data$curves, function(term) mean_squares(term$values, target), 0)
    z <- z_of_chi_square(coarsest, PIECES - 1)
    linear <- apply(data$Z, 2, mean_squares, target)
    z <- rbind(z * (z > -stats::qnorm(ASKING_LEVEL / p)), clear_slices(data, target, linear)$z)
    z[, model$linear] <- 0
    if (max(z) <= 0) break
    j <- col(z)[which.max(z)]
    step <- max(row(z)[which.max(z)] - 1, 1)
    if (!is.null(data$repeats)) {
      look <- list(list(columns = j, least = step))
      asked <- step_of(refined(data, model, fit, fit$e / sqrt(fit$w), look, Inf), j)
      if (asked < 0) break
      step <- max(asked, 1)
    }
    model <- up_to(data, model, j, step, MOST_TERMS * data$n_settings - 1)
    model$linear <- union(model$linear, j)
  }
  model
}

#' The terms of the marginal curves, if they predict most of column j
followed_marginal_curves <- function(data, j) {
  terms <- Filter(function(term) term$columns != j, data$marginal_curves$others)
  if (!length(terms)) {
    return(terms)
  }
  fit <- regress(data, list(linear = setdiff(data$marginal_curves$linear, j), others = list()))
  r <- drop(fit$residuals_of(data$Z[, j]))
  if (predicts(fit, terms, r, MARGINAL_SHARE)) terms
}

#' Whether these terms would take over a share of the information of r
predicts <- function(fit, terms, r, share) {
  taken <- function(V) sum(fit$w * r * stats::lm.wfit(V, r, fit$w)$fitted.values) / sum(fit$w * r^2)
  taken(values_of(terms)) > NEGLIGIBLE && taken(fit$residuals_of(values_of(terms))) > share
}

#' The looks at the smooths that predict much of r, the residual of column j
followed <- function(data, fit, r, j) {
  lacks_j <- function(term) !j %in% term$columns
  finalists <- c(
    strongest(Filter(lacks_j, data$curves), fit$w * r),
    strongest(Filter(lacks_j, data$marginal), fit$w * r)
  )
  coarse <- Filter(function(term) predicts(fit, list(term), r, FOLLOWED_SHARE), finalists)
  utils::modifyList(smooths_in(list(others = coarse)), rough_curves(data, fit$w * r, j, ROUGH_SHARE))
}

#' The products that go most with y, and the same of the normal scores of skewed columns
marginal_products <- function(Z, e) {
  products <- strongest_products(Z, e, MARGINAL_PRODUCTS)
  skewed <- which(abs(colMeans(Z^3)) > 1)
  for (j in skewed) Z[, j] <- normal_scores(Z[, j])
  with_skewed <- Filter(function(term) any(term$columns %in% skewed), products)
  c(products, lapply(with_skewed, function(term) product_term(Z, term$columns)))
}

# "The size of a smooth" ---------------------------------------------------------------------------
# A *look* is a list of a smooth's `columns`, and the `least` step up to which it is looked at.

smooths_in <- function(model) {
  columns <- unique(Filter(length, lapply(model$others, `[[`, "columns")))
  looks <- lapply(columns, function(each) list(columns = each, least = 0))
  stats::setNames(looks, vapply(columns, toString, ""))
}

step_of <- function(model, columns) {
  own <- Filter(function(term) toString(term$columns) == toString(columns), model$others)
  max(-1, vapply(own, `[[`, 0, "step"))
}

#' The model with these smooths refined, or added, as far as the columns of `targets` ask
refined <- function(data, model, fit, targets, looks, limit) {
  asked <- vapply(looks, function(look) {
    now <- step_of(model, look$columns)
    finest <- finest_step(length(look$columns), MOST_TERMS * data$n_settings)
    last <- max(min(max(now + 2, look$least), finest), 0)
    terms <- lapply(setdiff(0:last, -1:now), function(step) smooth_term(data$Z, look$columns, step))
    n_rivals <- if (now >= 0) length(smooths_in(model)) else ncol(data$Z)
    asked_step(fit, as.matrix(targets), terms, ASKING_LEVEL / n_rivals, data$repeats)
  }, c(step = 0, log_margin = 0))
  for (k in order(asked["log_margin", ])) {
    model <- up_to(data, model, looks[[k]]$columns, asked["step", k], limit)
  }
  model
}

#' The last step whose terms some target depends on, and how far its p-value is under the level
asked_step <- function(fit, targets, terms, level, repeats) {
  n <- nrow(targets)
  if (is.null(values_of(terms)) || !ncol(values_of(terms))) {
    return(c(step = -1, log_margin = 0))
  }
  steps <- unlist(lapply(terms, function(term) rep(term$step, ncol(term$values))))
  directions <- gram_schmidt(sqrt(fit$w) * fit$residuals_of(values_of(terms)), 1e-8 * n)
  squares <- targets^2 * n / (n - ncol(fit$terms))
  log_margins <- vapply(unique(steps), function(step) {
    own <- directions[, steps == step, drop = FALSE]
    expected <- rowSums(own^2) * squares
    total <- colSums(expected) + .Machine$double.xmin
    df <- 1 / (1 / max(sum(colSums(own^2) > 0), 1) + colSums(expected^2) / total / total)
    if (!is.null(repeats)) {
      crossed <- colSums(rowsum(targets, repeats)^2) / colSums(targets^2) - 1
      correlation <- pmin(pmax(crossed / (sum(table(repeats)^2) / n - 1), 0), 1)
      total <- total * (1 + correlation * max(sum(rowsum(own, repeats)^2) / max(sum(own^2), 1) - 1, 0))
    }
    statistic <- df * colSums(crossprod(own, targets)^2) / total
    min(stats::pchisq(statistic, df, lower.tail = FALSE, log.p = TRUE)) - log(level / length(terms))
  }, 0)
  c(step = max(-1, unique(steps)[log_margins < 0]), log_margin = min(log_margins))
}

#' The sets of rows that agree in every column of many values, or NULL if there are none
repeated_settings <- function(Z) {
  Z <- Z[, seq_len(min(ncol(Z), 100)), drop = FALSE]
  has_many <- apply(Z, 2, function(z) length(unique(z)) > MANY_VALUES)
  sets <- apply(Z[, has_many, drop = FALSE], 1, toString)
  if (sum(has_many) >= 2 && anyDuplicated(sets)) sets
}

up_to <- function(data, model, columns, last, limit) {
  for (step in setdiff(-1:min(last, LAST_STEP), -1:step_of(model, columns))) {
    term <- smooth_term(data$Z, columns, step)
    if (n_terms(model) + ncol(term$values) > limit) break
    model$others <- c(model$others, list(term))
  }
  model
}

#' The looks at the columns between whose slices the target differs most
rough_curves <- function(data, target, excluded, least_share = -Inf) {
  target <- drop(standardise(target))
  slices <- clear_slices(data, target, numeric(ncol(data$Z)))
  if (!nrow(slices$z)) {
    return(list())
  }
  coarsest <- vapply(data$curves, function(term) mean_squares(term$values, target), 0)
  z <- slices$z * (sweep(slices$surplus, 2, coarsest) / length(target) > least_share)
  z[, excluded] <- 0
  merit <- apply(z, 2, max)
  best <- utils::head(order(-merit), min(FINALISTS, sum(merit > 0)))
  stats::setNames(lapply(best, function(j) list(columns = j, least = which.max(z[, j]))), best)
}

#' By step and column: the z-score of the slices if it is clear, and their sum of squares less its mean
clear_slices <- function(data, target, known) {
  p <- ncol(data$Z)
  steps <- seq_len(max(finest_step(1, nrow(data$Z) / ROWS_A_SLICE), 0))
  between <- df <- matrix(0, length(steps), p)
  for (j in seq_len(p)) {
    rank <- match(data$Z[, j], sort(unique(data$Z[, j]))) - 1
    for (step in steps) {
      count <- PIECES * 2^step
      slice <- pmin((rank * count) %/% max(rank), count - 1)
      between[step, j] <- max(sum(stats::ave(target, slice)^2) - known[j], 0)
      df[step, j] <- length(unique(slice))
    }
  }
  z <- z_of_chi_square(between, df)
  list(z = z * (z > -stats::qnorm(ASKING_LEVEL / CLEARLY / p / max(length(steps), 1))), surplus = between - df)
}

mean_squares <- function(terms, target) sum(crossprod(terms, target)^2) / length(target)

z_of_chi_square <- function(statistic, df) ((statistic / df)^(1 / 3) - 1 + 2 / (9 * df)) / sqrt(2 / (9 * df))

# "The smoother" -----------------------------------------------------------------------------------

#' What one step adds to the curve of a column, or to the surface of two
smooth_term <- function(Z, columns, step) {
  if (length(columns) == 1) {
    values <- rankr_curves(Z[, columns], step, keep_zeros = TRUE)
  } else {
    pairs <- frequencies(step)
    margin_step <- max(ceiling(log2(max(pairs) / PIECES)), 0)
    margins <- lapply(columns, function(j) {
      curves <- rankr_curves(Z[, j], margin_step, keep_zeros = TRUE)
      if (margin_step) curves <- curves[, -2 * PIECES] # which is the normal score
      cbind(normal_scores(Z[, j]), Z[, j], curves)
    })
    values <- margins[[1]][, pairs[, 1] + 1, drop = FALSE] * margins[[2]][, pairs[, 2] + 1, drop = FALSE]
    values <- scale(values, scale = FALSE)
  }
  is_new <- seq_len(ncol(values)) > if (step) count_terms(length(columns), step - 1) else 0
  list(columns = columns, values = values[, is_new & colSums(values^2) > 0, drop = FALSE], step = step)
}

#' The terms of a surface. Frequency 1 is the linear term, and 0 the normal score.
frequencies <- function(step) {
  if (!step) {
    return(cbind(1, 1))
  }
  squared_radius <- 9 * 2^(step - 1)
  circle <- as.matrix(expand.grid(seq_len(sqrt(squared_radius)), seq_len(sqrt(squared_radius))))
  unique(rbind(frequencies(step - 1), c(0, 0), c(0, 1), c(1, 0), circle[rowSums(circle^2) <= squared_radius, ]))
}

count_terms <- function(n_columns, step) {
  if (n_columns == 1) PIECES * 2^step - (step == 0) else nrow(frequencies(step))
}

finest_step <- function(n_columns, most_terms) {
  sum(vapply(0:LAST_STEP, function(step) count_terms(n_columns, step), 0) <= most_terms) - 1
}

#' The natural cubic splines of z up to a step, orthogonal to a constant, to z and to each other
#'
#' From step 1 on they span the normal scores of z too.
rankr_curves <- function(z, step = 0, keep_zeros = FALSE) {
  distinct <- sort(unique(z))
  ranks <- seq_along(distinct)
  value_at <- function(positions) stats::approx(ranks, distinct, positions, rule = 2)$y
  middles <- function(ends) (ends[-1] + ends[-length(ends)]) / 2
  positions <- seq(1, length(distinct), length.out = PIECES + 1)
  terms <- cbind(1, z - mean(z))
  for (each in 0:step) {
    if (each) {
      by_value <- stats::approx(distinct, ranks, middles(value_at(positions)), rule = 2)$y
      positions <- sort(c(positions, (middles(positions) + by_value) / 2))
    }
    pieces <- length(positions) - 1
    waves <- vapply((if (each) pieces / 2 + 1 else 2):pieces, function(k) {
      stats::splinefun(value_at(positions), cos(k * pi * (0:pieces) / pieces), "natural")(z)
    }, z)
    terms <- cbind(terms, waves, if (each == 1) normal_scores(z))
  }
  curves <- sqrt(length(z)) * gram_schmidt(terms, 1e-10 * colSums(terms^2))[, -(1:2)]
  curves[, keep_zeros | colSums(curves^2) > 0, drop = FALSE]
}

#' Orthonormal columns, with zeros for any of which the earlier ones leave no more than `least`
gram_schmidt <- function(V, least) {
  least <- rep_len(least, ncol(V))
  Q <- 0 * V
  for (k in seq_len(ncol(V))) {
    left <- V[, k] - Q %*% crossprod(Q, V[, k])
    left <- left - Q %*% crossprod(Q, left)
    if (sum(left^2) > least[k]) Q[, k] <- left / sqrt(sum(left^2))
  }
  Q
}

normal_scores <- function(z) stats::qnorm((rank(z) - 0.5) / length(z))

# "The score test" and "The variance" --------------------------------------------------------------

#' The unpenalised fit of a model: its residuals e, its weights w, and what the tests need of it
regress <- function(data, model) {
  terms <- cbind(1, data$Z[, model$linear, drop = FALSE], values_of(model$others))
  eta <- linear_predictor(terms, data$y, data$family)
  mu <- data$family$linkinv(eta)
  w <- pmax(data$family$variance(mu), 1e-5)
  decomposition <- qr(sqrt(w) * terms)
  leverage <- stats::hat(decomposition)
  list(
    terms = terms, y = data$y, family = data$family, eta = eta,
    e = data$y - mu, w = w,
    leverage = leverage, mean_leverage = stats::weighted.mean(leverage, w),
    residuals_of = function(V) qr.resid(decomposition, sqrt(w) * as.matrix(V)) / sqrt(w)
  )
}

#' The linear predictor of greatest likelihood, by Newton's steps, each halved until it gains
#'
#' glm.fit halves no such step, and can diverge when the classes are nearly separated.
linear_predictor <- function(terms, y, family) {
  deviance <- function(eta) sum(if (family$family == "gaussian") (y - eta)^2 else -2 * stats::plogis((2 * y - 1) * eta, log.p = TRUE))
  eta <- numeric(length(y))
  for (iteration in seq_len(MOST_NEWTON_STEPS)) {
    mu <- family$linkinv(eta)
    w <- pmax(family$variance(mu), 1e-5)
    step <- stats::lm.wfit(terms, (y - mu) / w, w)$fitted.values
    while (deviance(eta + step) > deviance(eta)) step <- step / 2
    gain <- deviance(eta) - deviance(eta + step)
    eta <- eta + step
    if (gain < 1e-10) break
  }
  eta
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
  room <- pmax(1 - shares - fit$leverage, LEAST_ROOM)
  distances <- sqrt(shares) - mean(sqrt(shares))
  glejser <- sum(distances * (left^2 / room / model - 1)) / sqrt(2 * sum(distances^2) + .Machine$double.eps)
  weight <- if (robust) 1 else gaussian * stats::approx(UNEVEN_NOISE, 0:1, glejser, rule = 2)$y
  if (!robust) room <- room * pmax(1 - shares / rank, LEAST_ROOM)
  sandwich <- crossprod(Q * left / sqrt(room))
  model <- max(design_effect, 1) * model
  mixed <- function(of_model, of_sandwich) (1 - weight) * of_model + weight * of_sandwich
  variance <- mixed(model, max(mean(diag(sandwich)), model))
  numerator <- mixed(rank, sum(diag(sandwich))^2 / sum(sandwich^2))
  denominator <- 1 / mixed(1 / freedom, 1 / max(min(rank^2 / sum(shares^2), freedom), 1))
  p_value <- function(square) stats::pf(square / rank / variance, numerator, denominator, lower.tail = FALSE)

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

row_distances <- function(residuals) drop(residuals^2 %*% (1 / colSums(residuals^2)))

squared_residuals <- function(fit) fit$e^2 / pmax(1 - fit$leverage, LEAST_ROOM)

# "The model of X" ---------------------------------------------------------------------------------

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

#' Columns of mean 0 and mean square 1
standardise <- function(X) {
  X <- scale(X, scale = FALSE)
  sweep(X, 2, sqrt(colMeans(X^2)), "/")
}

# For backend = "r" --------------------------------------------------------------------------------

#' The unpenalised coefficients of the columns of X, which hold any intercept
#'
#' `ties` is as for coxph, and the other arguments are those of rankr_lasso.
rankr_regression <- function(X, y, family, weights, event = NULL, dispersion = 0,
                             offset = numeric(length(y)), entry = NULL, strata = numeric(length(y)),
                             ties = "breslow") {
  fit <- suppressWarnings(if (family == "cox") {
    times <- if (length(entry)) survival::Surv(entry, y, event) else survival::Surv(y, event)
    fitter <- if (length(entry)) survival::agreg.fit else survival::coxph.fit
    fitter(X, times, as.integer(strata) + 1L, offset, NULL, survival::coxph.control(), weights, ties, NULL)
  } else {
    family <- if (dispersion > 0) negative_binomial(dispersion) else getExportedValue("stats", family)()
    control <- list(epsilon = 1e-12, maxit = 50)
    stats::glm.fit(X, y, weights, offset = offset, family = family, control = control)
  })
  coefficients <- unname(stats::coef(fit))
  list(coefficients = replace(coefficients, is.na(coefficients), 0))
}
