# What Python needs around a fit. Nothing here depends on Python.

#' Call a function and leave the session as it was found
#'
#' The random state, the options and the search path are put back, and whatever the call added to
#' the workspace is removed.
#'
#' @param .function,... The function and its arguments.
#' @param .seed The seed for this call alone.
#' @return A list of `value`, the messages `warnings` and `error`, and the flag `interrupted`.
rankr_guarded <- function(.function, .seed, ...) {
  restore <- session_restorer()
  on.exit(suspendInterrupts(restore()))
  outcome <- list(value = list(), warnings = character(), error = character(), interrupted = FALSE)
  text <- function(condition) {
    iconv(enc2utf8(paste(conditionMessage(condition), collapse = " ")), "UTF-8", "UTF-8", "byte")
  }
  tryCatch(
    withCallingHandlers(
      {
        set.seed(.seed, "Mersenne-Twister", "Inversion", "Rejection")
        outcome$value <- .function(...)
      },
      warning = function(condition) {
        outcome$warnings <<- union(outcome$warnings, text(condition))
        tryInvokeRestart("muffleWarning")
      },
      packageStartupMessage = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) outcome$error <<- text(condition),
    interrupt = function(condition) outcome$interrupted <<- TRUE
  )
  outcome
}

#' A function that returns the session to its present state
session_restorer <- function() {
  workspace <- globalenv()
  objects <- names(workspace)
  seed <- workspace$.Random.seed
  kinds <- RNGkind()
  settings <- options()
  attached <- search()
  function() {
    for (name in setdiff(search(), attached)) detach(name, character.only = TRUE)
    options(settings[!mapply(identical, settings, options()[names(settings)])])
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    rm(list = setdiff(names(workspace), objects), envir = workspace)
    if (!is.null(seed)) workspace$.Random.seed <- seed
  }
}

#' Whether a package can be used
#'
#' @return A list whose `status` is the version, "absent", or why the package does not load.
rankr_package <- function(name) {
  if (!nzchar(system.file(package = name))) {
    return(list(status = "absent"))
  }
  status <- tryCatch(
    unname(getNamespaceVersion(suppressWarnings(suppressMessages(loadNamespace(name))))),
    error = function(condition) gsub("\\s+", " ", conditionMessage(condition))
  )
  list(status = status)
}

#' The function that some R code ends with
#'
#' @param code R source, as one string. It runs in an environment of its own.
analyst_function <- function(code) {
  refuse <- function(...) stop("quit() would end Python too. Use stop().")
  home <- new.env(parent = list2env(list(q = refuse, quit = refuse), parent = globalenv()))
  statistic <- eval(parse(text = code, keep.source = FALSE, encoding = "UTF-8"), home)
  if (!is.function(statistic)) {
    stop("The R code must end with a function(X, Xk, y) that returns W.")
  }
  statistic
}

#' Check that some R code ends with a function
rankr_check_function <- function(code) {
  analyst_function(code)
  list()
}

#' An analyst's knockoff statistic
#'
#' @param code R source that ends with a function(X, Xk, y).
#' @param X,Xk Matrices of one shape. Their columns are named x1, x2, ... and k1, k2, ...
#' @param y The response.
#' @param classes Whether to pass y as a factor.
#' @return A list whose `W` has one finite number for each column of X.
rankr_statistic <- function(code, X, Xk, y, classes = FALSE) {
  p <- ncol(X)
  colnames(X) <- paste0("x", seq_len(p))
  colnames(Xk) <- paste0("k", seq_len(p))
  W <- analyst_function(code)(X, Xk, if (classes) factor(y) else y)
  if (!is.numeric(W) || length(W) != p || sum(dim(W) > 1) > 1) {
    stop(sprintf(
      "The function must return %d numbers, one for each column of X; it returned %s of length %d.",
      p, class(W)[1], length(W)
    ))
  }
  if (!all(is.finite(W))) {
    first <- which(!is.finite(W))[1]
    stop(sprintf(
      "The function returned %s as W[%d]. Return 0 for a feature that is not in the fit.",
      format(W[first]), first
    ))
  }
  # Importances often come back sorted, and their names then say which column each is for.
  W <- drop(W)
  list(W = as.double(if (setequal(names(W), colnames(X))) W[colnames(X)] else W))
}
