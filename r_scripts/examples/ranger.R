#' A knockoff statistic from a random forest: each feature's importance, less its knockoff's
#'
#' @param X,Xk The features and their knockoffs, as matrices of one shape.
#' @param y A numeric response, or a factor.
#' @param weights A weight for each row, if there are any.
#' @return W, one number for each column of X.
ranger_statistic <- function(X, Xk, y, weights = NULL) {
  p <- ncol(X)
  both <- cbind(X, Xk)
  colnames(both) <- paste0("v", seq_len(2 * p))
  # One thread, since rankr's n_jobs already runs draws side by side.
  forest <- ranger::ranger(
    x = both, y = y, case.weights = weights,
    mtry = ceiling(2 * p / 3), importance = "permutation", num.threads = 1, verbose = FALSE
  )
  importance <- pmax(unname(forest$variable.importance), 0)
  importance[seq_len(p)] - importance[-seq_len(p)]
}
