# rankr from an R session. This file needs the package reticulate, and a Python that has rankr:
#
#   source(reticulate::import("rankr.r")$script())
#   fit <- rankr_discover(Ozone ~ ., airquality, missing = "drop")
#
# Columns cross to Python and back as bytes, which every version of reticulate leaves alone.

#' Find the variables that matter to a response, with the false discovery rate under control
#'
#' `rankr_discover` makes conditional tests, `rankr_select` runs the knockoff filter, and
#' `rankr_locate` fits the sparse posterior.
#'
#' @param formula The response, which may be a `Surv`, and the features to test. It may hold
#'   `strata()`, `cluster()` and `offset()`. A dot stands for every column that has no other role.
#' @param data A data frame.
#' @param ... Settings of the Python selector, such as `fdr`, `model`, `family` and `missing`.
#' @param adjust,u Covariates that are adjusted for and not tested, as a formula such as
#'   `~ age + sex` or as names. `u` is the smooth term of the partially linear model.
#' @param weights A weight for each row, which is looked up in `data` first.
#' @param random_state The seed. By default it is drawn from R's, so that `set.seed` fixes it.
#' @return An object of class "rankr", with methods for `print`, `summary`, `as.data.frame`, `coef`,
#'   `confint`, `plot` and `predict`. Its element `selected` names the features that were found.
rankr_discover <- function(formula, data, ..., adjust = NULL, u = NULL, weights = NULL,
                           random_state = NULL) {
  .rankr_fit("discover", formula, data, .rankr_given(...), adjust, u, substitute(weights), random_state)
}

rankr_select <- function(formula, data, ..., adjust = NULL, u = NULL, weights = NULL,
                         random_state = NULL) {
  .rankr_fit("select", formula, data, .rankr_given(...), adjust, u, substitute(weights), random_state)
}

rankr_locate <- function(formula, data, ..., adjust = NULL, weights = NULL, random_state = NULL) {
  .rankr_fit("locate", formula, data, .rankr_given(...), adjust, NULL, substitute(weights), random_state)
}

#' The Python object behind a fit, for all that has no method here, such as `$save_report(path)`
rankr_result <- function(fit) reticulate::import("rankr.from_r")$loaded(fit$json)

#' Fit the model of the discoveries again with R's own fitter, and return R's object
rankr_refit <- function(fit) {
  data <- fit$data
  data[names(fit$derived)] <- fit$derived
  names(data) <- make.names(names(data), unique = TRUE)
  scope <- list2env(list(data = data[fit$is_kept, , drop = FALSE]), parent = globalenv())
  eval(parse(text = rankr_result(fit)$r_call()), scope)
}

print.rankr <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

#' The discoveries, the shape of each in the fitted model, and a paragraph on the methods
summary.rankr <- function(object, ...) {
  parts <- .rankr_call("summary", object$json)
  found <- object$table[object$table$selected, , drop = FALSE]
  parts <- list(
    doubts = as.character(parts$doubts), discoveries = found, terms = .rankr_decoded(parts$terms),
    methods = parts$methods
  )
  structure(parts, class = "summary.rankr")
}

print.summary.rankr <- function(x, digits = 3, ...) {
  for (doubt in x$doubts) writeLines(c(strwrap(paste("DOUBT:", doubt)), ""))
  if (nrow(x$discoveries)) {
    is_blank <- vapply(x$discoveries, function(column) all(is.na(column) | column %in% ""), TRUE)
    cat("These features were selected.\n\n")
    print(x$discoveries[!is_blank & names(is_blank) != "selected"], digits = digits, row.names = FALSE)
  } else {
    cat("No feature was selected.\n")
  }
  if (nrow(x$terms)) {
    cat("\nThey have these shapes in the fitted model.\n\n")
    print(x$terms, digits = digits, row.names = FALSE)
  }
  writeLines(c("", strwrap(x$methods)))
  invisible(x)
}

as.data.frame.rankr <- function(x, ...) x$table

#' The effects of the discoveries, with one for each level of a factor. A ratio is given as its log
coef.rankr <- function(object, ...) {
  stats::setNames(object$coefficients$effect, object$coefficients$name)
}

confint.rankr <- function(object, parm, level = 0.95, ...) {
  if (level != 0.95) stop("rankr gives only 95% intervals.", call. = FALSE)
  ends <- cbind(`2.5 %` = object$coefficients$lower, `97.5 %` = object$coefficients$upper)
  rownames(ends) <- object$coefficients$name
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

#' Draw one of rankr's figures on the current device
#'
#' @param kind Such as "statistics", "effects", "curves" or "pairs".
plot.rankr <- function(x, kind = "statistics", ...) {
  picture <- png::readPNG(.rankr_call("picture", x$json, kind))
  margins <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(margins))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  invisible(x)
}

#' Predict by the model of the discoveries
#'
#' @param newdata A data frame. By default it is the one that was fitted.
#' @param type "response" is the mean, the expected count, the likeliest class or a risk score.
#'   "prob" is the chance of each class, "link" the linear predictor, and "survival" the chance of
#'   surviving to each of the `times`.
predict.rankr <- function(object, newdata = object$data,
                          type = c("response", "prob", "link", "survival"), times = NULL, ...) {
  type <- match.arg(type)
  if (type == "survival" && is.null(times)) stop("Give the times to survive to.", call. = FALSE)
  newdata <- as.data.frame(newdata, optional = TRUE)
  # What the new rows lack must not be taken from the workspace. Python names what the model needs.
  lacks <- function(term) any(all.vars(term) %in% setdiff(names(object$data), names(newdata)))
  columns <- .rankr_evaluated(Filter(Negate(lacks), object$variables), newdata, object$home)
  rows <- .rankr_encoded(columns)
  table <- .rankr_decoded(.rankr_call("predict", object$json, rows, nrow(newdata), type, as.list(times)))
  if (ncol(table) > 1 || type == "survival") {
    return(`rownames<-`(as.matrix(table), rownames(newdata)))
  }
  stats::setNames(table[[1]], rownames(newdata))
}

.rankr_fit <- function(method, formula, data, settings, adjust, u, weights, random_state) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop("The formula needs a response and features, as in y ~ .", call. = FALSE)
  }
  if (length(settings) && (is.null(names(settings)) || !all(nzchar(names(settings))))) {
    stop("Name every setting, as in fdr = 0.1.", call. = FALSE)
  }
  data <- as.data.frame(data, optional = TRUE)
  if (anyDuplicated(names(data))) stop("data has several columns of one name.", call. = FALSE)
  home <- environment(formula)
  roles <- .rankr_roles(formula, names(data), adjust, u, weights)
  columns <- lapply(Filter(length, roles), .rankr_evaluated, data, home)
  columns$y <- .rankr_response(formula[[2]], data, home)
  if (is.null(random_state)) random_state <- sample.int(.Machine$integer.max, 1)
  settings <- c(lapply(settings, .rankr_setting), random_state = random_state)
  fit <- .rankr_call("fit", method, lapply(columns, .rankr_encoded), nrow(data), settings)
  fit$table <- .rankr_decoded(fit$table)
  fit$coefficients <- .rankr_decoded(fit$coefficients)
  fit$selected <- fit$table$feature[fit$table$selected]
  variables <- do.call(c, unname(roles[c("X", "adjust", "u", "strata", "offset")]))
  used <- do.call(c, unname(columns))
  fit$derived <- used[setdiff(names(used), names(data))]
  fit$is_kept <- !identical(settings$missing, "drop") | stats::complete.cases(list2DF(used))
  structure(c(fit, list(data = data, variables = variables, home = home)), class = "rankr")
}

#' The settings. The advice that rankr prints names flags, some of which are terms of a formula here
.rankr_given <- function(...) {
  in_r <- c(
    cluster = "+ cluster(id) in the formula", strata = "+ strata(set) in the formula",
    offset = "+ offset(x) in the formula", exposure = "+ offset(log(years)) in the formula",
    exclude = "- name in the formula", entry = "Surv(entry, time, status) as the response",
    event_value = "Surv(time, status == 2) as the response", sample_weight = "weights = w"
  )
  for (name in intersect(names(substitute(list(...))), names(in_r))) {
    stop(sprintf("In R, there is no setting %s. Write %s.", name, in_r[[name]]), call. = FALSE)
  }
  list(...)
}

#' Sort the terms by their roles. Each role is a list of expressions, named as they were written
.rankr_roles <- function(formula, columns, adjust, u, weights) {
  terms <- .rankr_terms(formula[[3]])
  heads <- vapply(terms$added, .rankr_head, "")
  inside <- function(special) {
    do.call(c, lapply(terms$added[heads == special], function(term) as.list(term)[-1]))
  }
  combined <- function(parts, by) {
    if (length(parts) > 1) list(as.call(c(as.name(by), parts))) else parts
  }
  roles <- list(
    adjust = .rankr_covariates(adjust), u = .rankr_covariates(u),
    strata = combined(inside("strata"), "interaction"),
    cluster = combined(inside("cluster"), "interaction"),
    offset = if (any(heads == "offset")) list(Reduce(function(a, b) call("+", a, b), inside("offset"))),
    sample_weight = if (!is.null(weights)) list(weights)
  )
  taken <- unlist(lapply(c(formula[[2]], do.call(c, unname(roles))), all.vars))
  written <- terms$added[!heads %in% c("strata", "cluster", "offset")]
  expanded <- function(term) {
    if (identical(term, quote(.))) lapply(setdiff(columns, taken), as.name) else list(term)
  }
  roles$X <- do.call(c, lapply(written, expanded))
  roles <- lapply(roles, .rankr_named)
  removed <- names(.rankr_named(terms$removed))
  if (length(unknown <- setdiff(removed, c(columns, names(roles$X))))) {
    stop(sprintf("The formula leaves out %s, which is not in data.", unknown[1]), call. = FALSE)
  }
  roles$X <- roles$X[setdiff(names(roles$X), c(removed, names(roles$adjust), names(roles$u)))]
  if (!length(roles$X)) stop("The formula has no feature to test.", call. = FALSE)
  roles
}

#' Split a right side at its plus and minus signs. An intercept is always fitted
.rankr_terms <- function(right) {
  added <- removed <- list()
  while (.rankr_head(right) %in% c("+", "-") && length(right) == 3) {
    if (.rankr_head(right) == "+") added <- c(right[[3]], added) else removed <- c(right[[3]], removed)
    right <- right[[2]]
  }
  added <- Filter(Negate(is.numeric), c(right, added))
  for (term in c(added, removed)) {
    if (.rankr_head(term) %in% c(":", "*", "^", "/", "|", "(", "-", "%in%")) {
      stop(sprintf(paste(
        "rankr tests single variables, and the formula has %s. Write a product as I(a * b), use",
        "model = \"auto\" to look for interactions, or write cluster(id) for repeated measures."
      ), deparse1(term)), call. = FALSE)
    }
  }
  list(added = added, removed = Filter(Negate(is.numeric), removed))
}

#' The name of the function that a term calls, without any package
.rankr_head <- function(term) {
  if (is.call(term)) sub(".*::", "", deparse1(term[[1]])) else ""
}

.rankr_covariates <- function(given) {
  if (inherits(given, "formula")) {
    return(.rankr_terms(given[[length(given)]])$added)
  }
  if (!is.null(given) && !is.character(given)) {
    stop("adjust and u take a formula, such as ~ age + sex, or names.", call. = FALSE)
  }
  lapply(given, as.name)
}

.rankr_named <- function(terms) {
  written <- function(term) if (is.name(term)) as.character(term) else deparse1(term)
  stats::setNames(as.list(terms), vapply(terms, written, ""))
}

.rankr_evaluated <- function(terms, data, home) {
  scope <- list2env(as.list(data)[nzchar(names(data))], parent = home)
  Map(function(term, name) {
    column <- eval(term, scope)
    if (!is.atomic(column) && !inherits(column, "POSIXt") || NCOL(column) > 1) {
      stop(sprintf(paste(
        "%s is not one column. For a curve, name the variable alone and use",
        "model = \"additive\"."
      ), name), call. = FALSE)
    }
    if (NROW(column) != nrow(data)) {
      stop(sprintf("%s has %d values, and data has %d rows.", name, NROW(column), nrow(data)), call. = FALSE)
    }
    column
  }, terms, names(terms))
}

#' The response as one column, or as any entry time, the time and the event
#'
#' Each keeps its values and its name as they were written, so that notes and code speak of those.
.rankr_response <- function(left, data, home) {
  is_surv_call <- .rankr_head(left) == "Surv"
  if (is_surv_call) left[[1]] <- quote(survival::Surv)
  y <- eval(left, data, home)
  if (!inherits(y, "Surv")) {
    if (NCOL(y) > 1) stop("The response must be one column, or a Surv.", call. = FALSE)
    return(.rankr_evaluated(.rankr_named(list(left)), data, home))
  }
  one_event <- "If there are several, name the one to study, as in Surv(time, status == 2)."
  if (!attr(y, "type") %in% c("right", "counting")) {
    stop("A Surv must be censored on the right, with one kind of event. ", one_event, call. = FALSE)
  }
  columns <- as.list(as.data.frame(unclass(y)[, , drop = FALSE]))
  arguments <- if (is_surv_call) as.list(match.call(survival::Surv, left))
  parts <- arguments[intersect(c("time", "time2", "event"), names(arguments))]
  if (length(parts) != length(columns) || "origin" %in% names(arguments)) {
    return(stats::setNames(columns, paste(names(columns), "of", deparse1(left))))
  }
  written <- .rankr_evaluated(.rankr_named(parts), data, home)
  if (any(is.na(columns$status) & !is.na(written[[length(written)]]))) {
    stop("Surv takes one kind of event, coded 0 and 1 or 1 and 2. ", one_event, call. = FALSE)
  }
  written
}

.rankr_setting <- function(value) {
  if (is.function(value) && !inherits(value, "python.builtin.object")) value <- value()
  if (inherits(value, "family")) {
    if (!identical(value$link, get(value$family, asNamespace("stats"))()$link)) {
      stop(sprintf("rankr has no %s link for the %s family.", value$link, value$family), call. = FALSE)
    }
    return(value$family)
  }
  if (is.factor(value)) value <- stats::setNames(as.character(value), names(value))
  if (is.atomic(value) && !is.null(names(value))) as.list(value) else value
}

#' Call Python, and make its warnings and errors R's own
.rankr_call <- function(name, ...) {
  outcome <- reticulate::import("rankr.from_r")$guarded(name, ...)
  for (message in outcome$warnings) warning(message, call. = FALSE)
  if (!is.null(outcome$error)) stop(outcome$error, call. = FALSE)
  outcome$value
}

#' Each column as its name, its kind, any levels, and the bytes of its numbers or codes
.rankr_encoded <- function(columns) {
  encoded <- function(column, name) {
    if (is.character(column)) column <- factor(column)
    if (is.factor(column)) column <- factor(column, levels(column)[!is.na(levels(column))])
    kind <- if (is.ordered(column)) "ordered" else if (is.factor(column)) "factor" else typeof(column)
    if (kind == "complex") stop(sprintf("%s holds complex numbers.", name), call. = FALSE)
    numbers <- as.double(column)
    numbers[is.na(numbers)] <- NaN
    levels <- as.list(enc2utf8(as.character(levels(column))))
    list(name = enc2utf8(name), kind = kind, levels = levels, bytes = writeBin(numbers, raw()))
  }
  unname(Map(encoded, columns, names(columns)))
}

.rankr_decoded <- function(columns) {
  decoded <- function(column) {
    numbers <- readBin(as.raw(column$bytes), "double", length(column$bytes) / 8)
    numbers[is.nan(numbers)] <- NA
    levels <- as.character(unlist(column$levels))
    switch(column$kind,
      logical = as.logical(numbers),
      character = levels[numbers],
      factor = factor(levels[numbers], levels),
      numbers
    )
  }
  names <- vapply(columns, function(column) column$name, "")
  list2DF(stats::setNames(lapply(columns, decoded), names))
}
