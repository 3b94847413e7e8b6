# Calls one R package directly on small data, and prints the data and its answers as JSON.
#
#   Rscript tests/r/reference.R gamsel > tests/r/recorded/gamsel.json

package <- commandArgs(trailingOnly = TRUE)
set.seed(1)
n <- 60
p <- if (package == "gamsel") 5 else 12
X <- matrix(rnorm(n * p), n)
X[, 2] <- X[, 2] + X[, 1]
X[, 5] <- X[, 5] > 0
X <- scale(X) * sqrt(n / (n - 1))
signal <- X[, 1] - X[, 3] + X[, 5] + if (package == "gamsel") X[, 4]^2 else 0
y <- drop(scale(signal + rnorm(n)))
responses <- list(gaussian = y, binomial = as.numeric(y > 0))
foldid <- sample(rep_len(1:5, n))
out <- list(X = X, gaussian = y, binomial = responses$binomial, foldid = foldid)

if (package == "glmnet") {
  out$lambda <- 0.5 * 0.01^seq(0, 1, length.out = 12)
  for (family in names(responses)) {
    cv <- glmnet::cv.glmnet(
      X, responses[[family]],
      family = family, lambda = out$lambda, foldid = foldid, standardize = FALSE, thresh = 1e-14
    )
    out[[paste0(family, "_coef")]] <- t(as.matrix(coef(cv$glmnet.fit)))
    out[[paste0(family, "_best")]] <- cv$lambda.min
  }
}

if (package == "LassoSIR") {
  out$continuous <- drop(LassoSIR::LassoSIR(X, y, H = 5, screening = FALSE, no.dim = 1)$beta)
  out$classes <- as.numeric(cut(rank(y), 3)) - 1
  fit <- LassoSIR::LassoSIR(X, out$classes, 3, categorical = TRUE, screening = FALSE, no.dim = 1)
  out$categorical <- drop(fit$beta)
}

if (package == "gamsel") {
  out$degree <- c(6, 6, 6, 6, 1)
  out$df <- c(6, 4, 4, 5, 1)
  bases <- gamsel::pseudo.bases(X, out$degree, out$df)
  out$sizes <- sapply(bases, ncol)
  out$U <- do.call(cbind, bases)
  out$d <- unlist(lapply(bases, function(U) attr(U, "parms")$d))
  out$lambda <- 40 * 0.01^seq(0, 1, length.out = 40)
  out$steps <- c(24, 32, 40)
  for (family in names(responses)) {
    for (gamma in c(0.4, 0.9)) {
      fit <- gamsel::gamsel(
        X, responses[[family]],
        lambda = out$lambda, family = family, bases = bases, gamma = gamma, tol = 1e-9,
        max_iter = 1e6
      )
      out[[paste(family, gamma, sep = "_")]] <- t(
        rbind(fit$intercept, fit$alphas, fit$betas)[, out$steps]
      )
    }
  }
}

json <- function(x) {
  items <- if (is.matrix(x)) apply(x, 1, json) else sprintf("%.11g", x)
  paste0("[", paste(items, collapse = ","), "]")
}
versions <- sprintf("R %s, %s %s", getRversion(), package, getNamespaceVersion(package))
values <- c(versions = sprintf('"%s"', versions), vapply(out, json, ""))
lines <- sprintf('"%s": %s', names(values), values)
cat("{\n", paste(lines, collapse = ",\n"), "\n}\n", sep = "")
