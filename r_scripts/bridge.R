# What Python needs around a fit. Nothing here depends on Python.

#' Call a function and leave the session as it was found
#'
#' The random state, the options, the search path and the working folder are put back, and whatever
#' the call added to the workspace is removed. During the call, nothing in the workspace masks a
#' function of R's, and nothing can end the process or wait for the keyboard.
#'
#' @param .function,... The function and its arguments.
#' @param .seed The seed for this call alone.
#' @return A list of `value`, the messages `warnings` and `error`, and the flag `interrupted`.
rankr_guarded <- function(.function, .seed, ...) {
  restore <- session_restorer()
  release <- base_guards()
  on.exit(suspendInterrupts(tryCatch(restore(), finally = release())))
  outcome <- list(value = list(), warnings = character(), error = character(), interrupted = FALSE)
  text <- function(condition) {
    iconv(enc2utf8(paste(conditionMessage(condition), collapse = " ")), "UTF-8", "UTF-8", "byte")
  }
  withRestarts(tryCatch(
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
  ), abort = function() outcome$error <<- "The code gave up, with no message.")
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
  folder <- getwd()
  sinks <- sink.number()
  masks <- mget(intersect(objects, unlist(lapply(attached[-1], ls))), workspace)
  rm(list = as.character(names(masks)), envir = workspace)
  function() {
    if (!is.null(folder)) setwd(folder)
    while (sink.number() > sinks) sink()
    list2env(masks, workspace)
    for (name in setdiff(search(), attached)) detach(name, character.only = TRUE, force = TRUE)
    options(settings[!mapply(identical, settings, options()[names(settings)])])
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    rm(list = setdiff(names(workspace), objects), envir = workspace)
    if (!is.null(seed)) workspace$.Random.seed <- seed
  }
}

#' Replace what would end Python or ask for a file, in base itself, and return the way back
base_guards <- function() {
  set <- function(name, value) {
    unlockBinding(name, baseenv())
    assign(name, value, baseenv())
    lockBinding(name, baseenv())
  }
  refuse_quit <- function(...) stop("quit() would end Python too. Use stop().", call. = FALSE)
  refuse_file <- function(...) stop("file.choose() has nobody to ask. Name the file.", call. = FALSE)
  guards <- list(q = refuse_quit, quit = refuse_quit, file.choose = refuse_file)
  originals <- mget(names(guards), baseenv())
  Map(set, names(guards), guards)
  function() Map(set, names(originals), originals)
}

#' Use these libraries, and no others but R's own
rankr_libraries <- function(paths) {
  paths <- strsplit(paths, "\n", fixed = TRUE)[[1]]
  if (length(formals(.libPaths)) > 1) .libPaths(paths, FALSE) else .libPaths(paths)
  list()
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
  home <- new.env(parent = globalenv())
  statistic <- eval(parse(text = code, keep.source = FALSE, encoding = "UTF-8"), home)
  if (!is.function(statistic)) {
    stop("The R code must end with a function(X, Xk, y) that returns W, or a function(X, y).")
  }
  statistic
}

#' Check that some R code ends with a function, say whether that is a function(X, y), and which
#' of the extras it `asks` for
rankr_check_function <- function(code) {
  arguments <- formals(args(analyst_function(code)))
  required <- vapply(arguments, function(default) identical(default, quote(expr = )), TRUE)
  is_extra <- names(arguments) %in% EXTRAS
  list(
    predicts = sum(required & !is_extra) == 2 && !"..." %in% names(arguments)[1:2],
    asks = as.character(names(arguments)[is_extra])
  )
}

EXTRAS <- c("surv", "covariates", "weights")

#' Call an analyst's function, with each extra that it names. One that is absent keeps its default
call_analyst <- function(code, given, extras) {
  f <- analyst_function(code)
  arguments <- formals(args(f))
  for (name in intersect(names(arguments), EXTRAS)) {
    has_default <- !identical(arguments[[name]], quote(expr = ))
    if (!is.null(extras[[name]]) || !has_default) given[name] <- list(extras[[name]])
  }
  do.call(function(...) f(...), given)
}

#' An analyst's fitted values
#'
#' @param code R source that ends with a function(X, y). The columns are named x1, x2, ...
rankr_fitted <- function(code, X, y, weights = NULL) {
  colnames(X) <- paste0("x", seq_len(ncol(X)))
  fitted <- call_analyst(code, list(X, y), list(weights = weights))
  if (!is.numeric(fitted) || length(fitted) != length(y) || !all(is.finite(fitted))) {
    stop(sprintf("The function must return %d finite numbers, one for each row.", length(y)))
  }
  list(fitted = as.double(fitted))
}

#' An analyst's knockoff statistic
#'
#' @param code R source that ends with a function(X, Xk, y).
#' @param X,Xk Matrices of one shape. Their columns are named x1, x2, ... and k1, k2, ...
#' @param y The response.
#' @param classes Whether to pass y as a factor.
#' @param weights,covariates,time,event,entry The extras. The last three make a `Surv`.
#' @return A list whose `W` has one finite number for each column of X.
rankr_statistic <- function(code, X, Xk, y, classes = FALSE, weights = NULL, covariates = NULL,
                            time = NULL, event = NULL, entry = NULL) {
  p <- ncol(X)
  colnames(X) <- paste0("x", seq_len(p))
  colnames(Xk) <- paste0("k", seq_len(p))
  if (!is.null(covariates)) colnames(covariates) <- paste0("c", seq_len(ncol(covariates)))
  surv <- if (length(entry)) survival::Surv(entry, time, event) else if (length(time)) survival::Surv(time, event)
  extras <- list(surv = surv, covariates = covariates, weights = weights)
  W <- call_analyst(code, list(X, Xk, if (classes) factor(y) else y), extras)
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
