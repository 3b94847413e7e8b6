#' The cross-validated sparse additive model, by gamsel
#'
#' @param X A matrix with standardised columns.
#' @param y The response: 0 and 1 if `binary`, otherwise standardised, as the tolerance is absolute.
#' @param foldid Each row's fold, from 1.
#' @param binary Whether to fit the logistic model.
#' @param gamma Between 0 and 1. Larger values penalise straight lines more, and curves less.
#' @param degree,df The number of basis functions and the degrees of freedom, for all columns or
#'   for each. A column that cannot carry so many gets fewer.
#' @return A list of `columns`, those in the fit; `terms`, a matrix of their fitted values at each
#'   row; and the chosen `lambda`.
#' @examples
#' fit <- rankr_gamsel(cbind(X, Xk), y)
#' size <- replace(numeric(2 * ncol(X)), fit$columns, colMeans(fit$terms^2))
#' W <- head(size, ncol(X)) - tail(size, ncol(X))
rankr_gamsel <- function(X, y, foldid = sample(rep_len(1:10, nrow(X))), binary = FALSE,
                         gamma = 0.9, degree = 6, df = 6) {
  varying <- which(vapply(seq_len(ncol(X)), function(j) any(X[, j] != X[1, j]), TRUE))
  # A class of one row leaves some fold with nothing to tell apart.
  if (!length(varying) || (binary && min(sum(y), sum(1 - y)) < 2)) {
    return(list(columns = integer(), terms = matrix(0, nrow(X), 0), lambda = Inf))
  }
  degree <- rep_len(degree, ncol(X))
  df <- rep_len(df, ncol(X))
  bases <- lapply(varying, function(j) gamsel_basis(X[, j], degree[j], df[j]))
  grid <- gamsel_grid(bases, y, gamma)

  # A copy of cv.gamsel that fits each path through gamsel_path(), below.
  cross_validate <- gamsel::cv.gamsel
  environment(cross_validate) <- list2env(
    list(gamsel = gamsel_path),
    parent = environment(cross_validate)
  )
  cv <- cross_validate(
    X[, varying, drop = FALSE], y,
    lambda = grid, family = if (binary) "binomial" else "gaussian", bases = bases,
    foldid = foldid, gamma = gamma
  )
  best <- which.min(cv$cvm)

  fit <- cv$gamsel.fit
  theta <- split(fit$betas[, best], rep(seq_along(bases), fit$degrees))
  theta <- Map(function(beta, alpha) replace(beta, 1, beta[1] + alpha), theta, fit$alphas[, best])
  used <- unname(which(best > 1 & vapply(theta, function(x) any(x != 0), TRUE)))
  terms <- vapply(used, function(j) drop(bases[[j]] %*% theta[[j]]), numeric(nrow(X)))
  list(columns = varying[used], terms = terms, lambda = grid[best])
}

#' One column's basis, of the highest degree that gamsel can build for it
gamsel_basis <- function(x, degree, df) {
  # The spline behind it has 1.5 * df degrees of freedom. The search for that never ends unless
  # it lies between a line's 2 and the number of values that the spline can tell apart.
  degree <- if (1.5 * df <= 2) 1 else min(degree, (2 * count_apart(x, 2 * degree) - 1) %/% 3)
  if (degree <= 1) {
    return(gamsel::basis.gen(x, degree = 1))
  }
  U <- tryCatch(
    gamsel::basis.gen(x, degree = degree, df = min(df, degree)),
    error = function(condition) NULL # far outliers make the higher powers collinear
  )
  d <- attr(U, "parms")$d
  if (is.null(U) || !all(is.finite(d)) || any(d[-1] <= 0)) {
    return(gamsel_basis(x, degree - 1, df))
  }
  # cv.gamsel takes the first column for a rising line, and would predict with the wrong sign.
  if (attr(U, "parms")$rotate[1, 1] < 0) {
    U[, 1] <- -U[, 1]
    attr(U, "parms")$rotate[, 1] <- -attr(U, "parms")$rotate[, 1]
  }
  U
}

#' How many values of x, up to `most`, lie more than 0.02% of its range apart
count_apart <- function(x, most) {
  gap <- 2e-4 * (max(x) - min(x))
  count <- 0
  while (length(x) && count < most) {
    x <- x[x > min(x) + gap]
    count <- count + 1
  }
  count
}

#' Fifty penalties, from the smallest that leaves every column out
#'
#' gamsel's own path starts where the first straight line enters. Curves can enter long before.
gamsel_grid <- function(bases, y, gamma) {
  entry <- vapply(bases, function(U) {
    d <- attr(U, "parms")$d
    d <- c(1, d[-1] / d[2])
    slope <- drop(crossprod(U, y - mean(y)))
    max(abs(slope[1]) / gamma, sqrt(sum(slope^2 / d) / sum(1 / d)) / (1 - gamma))
  }, 0)
  # The margin keeps the solver off the very point of entry, where its line search has no root.
  max(entry, 1e-12) * (1 + 1e-9) * 0.01^seq(0, 1, length.out = 50)
}

#' gamsel's path on all rows or on a fold's, with only the steps that it solved
gamsel_path <- function(x, y, bases, ...) {
  # When a column's rare values are held out, its basis comes to span the intercept, and the
  # solver swings between the two without end. Such a basis is centred for the fit.
  centres <- lapply(bases, function(U) {
    centre <- colMeans(U)
    centre * (nrow(U) * sum(centre^2) > 0.5)
  })
  for (j in which(vapply(centres, function(centre) any(centre != 0), TRUE))) {
    bases[[j]][] <- sweep(bases[[j]], 2, centres[[j]])
  }

  # max_iter counts over the whole path, and only the trace tells that it was spent.
  sweeps <- 1e5L
  trace <- utils::capture.output(fit <- suppressWarnings(
    gamsel::gamsel(x, y, bases = bases, ..., max_iter = sweeps, traceit = TRUE)
  ))
  if (any(grepl(sprintf("iterations: %d ", sweeps + 1L), trace))) {
    warning("gamsel did not converge at its smallest penalties, which may cost power.")
  }

  # A logistic path stops at 99% of the deviance, and leaves the rest of its output unset.
  last <- if (fit$family == "binomial") match(TRUE, fit$dev.ratio > 0.99 | is.na(fit$dev.ratio))
  if (isTRUE(last > 0)) {
    steps <- seq_len(last)
    for (name in c("intercept", "lambdas", "dev.ratio")) fit[[name]] <- fit[[name]][steps]
    for (name in c("alphas", "betas")) fit[[name]] <- fit[[name]][, steps, drop = FALSE]
  }
  shift <- unlist(centres) %*% fit$betas + vapply(centres, `[`, 0, 1) %*% fit$alphas
  fit$intercept <- fit$intercept - drop(shift)
  fit
}
