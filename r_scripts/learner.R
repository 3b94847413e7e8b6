# Any R fitter that has a predict method, as a learner. Calls and formulas are built from symbols
# and values, so that no name or argument is ever read as code.

#' Fit a model, and return it as bytes
#'
#' @param package,name The fitter.
#' @param table A table, as `learner_frame` takes it.
#' @param y The response. With `classes` it holds their numbers, from 0.
#' @param formula NULL, or the text of a formula in the table's names.
#' @param arguments A named list of the fitter's further arguments.
#' @param twins A named list. Each column of that name has this partner, which gets the same terms.
#' @param absent Names that the formula may use although the table lacks them. Their terms are
#'   left out. NULL keeps the formula as it was written.
rankr_learner_fit <- function(package, name, table, y, classes = NULL, formula = NULL,
                              arguments = list(), weights = NULL, twins = list(), absent = NULL) {
  attach_quietly(package)
  fitter <- getExportedValue(package, name)
  if (!is.function(fitter)) stop("It is not a function.", call. = FALSE)
  accepted <- accepted_arguments(fitter, name, package)
  names(arguments) <- with_dots(names(arguments), accepted)

  data <- learner_frame(table)
  symbols <- structure(lapply(names(data), as.name), names = table$names)
  response <- make.unique(c(names(data), "y"))[ncol(data) + 1]
  wants_factor <- isTRUE(arguments[["probability"]]) || isTRUE(arguments[["classification"]])
  if (length(classes) > 2 || wants_factor) y <- factor(y)

  home <- new.env(parent = asNamespace(package))
  if (!is.null(weights)) {
    home$.weights <- weights
    arguments[[weights_argument(accepted)]] <- quote(.weights)
  }
  takes_formula <- !is.null(formula) || "formula" %in% accepted
  if (takes_formula) {
    right <- right_side(formula, symbols, twins, absent)
    if (is.null(right)) {
      return(list(state = serialize(list(constant = mean(as.numeric(as.character(y)))), NULL)))
    }
    data[[response]] <- y
    home$.data <- data
    leading <- list(eval(call("~", as.name(response), right), home), data = quote(.data))
  } else {
    home$.x <- numeric_matrix(data)
    home$.y <- y
    leading <- list(quote(.x), quote(.y))
  }
  assign(name, fitter, home)
  fit <- quietly(eval(as.call(c(as.name(name), leading, arguments)), home))
  list(state = serialize(list(fit = fit, package = package, takes_formula = takes_formula), NULL))
}

#' Predict on the response's scale
#'
#' @return A list whose `predicted` is a matrix. It has one column, or one for each class.
rankr_learner_predict <- function(state, table) {
  model <- unserialize(state)
  data <- learner_frame(table)
  if (!is.null(model$constant)) {
    return(list(predicted = matrix(model$constant, nrow(data))))
  }
  attach_quietly(model$package)
  if (!model$takes_formula) data <- numeric_matrix(data)
  predicted <- quietly(tryCatch(
    stats::predict(model$fit, data, type = "response"),
    error = function(condition) stats::predict(model$fit, data)
  ))
  if (is.list(predicted)) {
    part <- intersect(c("predictions", "posterior", "fit"), names(predicted))
    predicted <- if (length(part)) predicted[[part[1]]] else as.matrix(predicted)
  }
  if (is.factor(predicted)) predicted <- diag(nlevels(predicted))[predicted, , drop = FALSE]
  if (!is.numeric(predicted) || NROW(predicted) != nrow(data)) {
    stop("Its predict method did not return a number for each row.", call. = FALSE)
  }
  # Some fitters put the classes in the order in which they met them.
  labels <- if (is.matrix(predicted)) suppressWarnings(as.numeric(colnames(predicted)))
  predicted <- matrix(as.double(predicted), nrow(data))
  if (length(labels) == ncol(predicted)) predicted <- predicted[, order(labels), drop = FALSE]
  list(predicted = predicted)
}

#' Whether a fitter takes weights, and that it exists
rankr_learner_check <- function(package, name) {
  accepted <- accepted_arguments(getExportedValue(package, name), name, package)
  list(takes_weights = any(WEIGHTS %in% accepted))
}

WEIGHTS <- c("weights", "case.weights")

#' Make a data frame
#'
#' @param table A list of the matrix `values`, the columns' `names` and their `levels`. A factor's
#'   values number its levels from 0. A name that R's formulas cannot hold goes through make.names.
learner_frame <- function(table) {
  columns <- lapply(seq_along(table$names), function(j) {
    values <- table$values[, j]
    levels <- table$levels[[j]]
    if (length(levels)) factor(levels[values + 1], levels) else values
  })
  names <- make.names(sub("^[.]", "X.", table$names), unique = TRUE)
  structure(columns, names = names, class = "data.frame", row.names = seq_len(nrow(table$values)))
}

numeric_matrix <- function(data) {
  stats::model.matrix(~., stats::model.frame(~., data, na.action = NULL))[, -1, drop = FALSE]
}

#' The right side of the formula, or NULL if none of its terms is left
#'
#' @param symbols For each of the user's names, the symbol of its column in the data frame.
right_side <- function(formula, symbols, twins, absent) {
  written <- if (is.null(formula)) quote(.) else written_terms(formula)
  own <- setdiff(names(symbols), unlist(twins))
  if (!is.null(absent) || identical(written, quote(.))) {
    empty <- structure(rep(list(numeric()), length(own)), names = own, class = "data.frame")
    parsed <- stats::terms(eval(call("~", written)), data = empty)
    offsets <- as.list(attr(parsed, "variables"))[1 + attr(parsed, "offset")]
    terms <- c(lapply(attr(parsed, "term.labels"), str2lang), offsets)
    if (is.null(formula)) {
      terms <- lapply(names(symbols), as.name)
    } else {
      terms <- unlist(lapply(terms, with_twins, twins))
    }
    terms <- Filter(function(term) !any(all.vars(term) %in% absent), terms)
    if (!length(terms)) {
      return(NULL)
    }
    written <- Reduce(function(sum, term) call("+", sum, term), terms)
    if (!attr(parsed, "intercept")) written <- call("-", written, 1)
  }
  renamed(written, symbols)
}

written_terms <- function(formula) {
  parsed <- str2lang(formula)
  if (!is.call(parsed) || !identical(parsed[[1]], as.name("~"))) {
    stop("The formula must look like y ~ s(age) + sex.", call. = FALSE)
  }
  if (length(parsed) == 3 && !is.name(parsed[[2]])) {
    stop("The formula's left side must be one name. Transform y before the fit.", call. = FALSE)
  }
  parsed[[length(parsed)]]
}

#' A term in every combination of its variables and their partners, so that a swap changes nothing
with_twins <- function(term, twins) {
  terms <- list(term)
  for (variable in intersect(all.vars(term), names(twins))) {
    partner <- structure(list(as.name(twins[[variable]])), names = variable)
    terms <- c(terms, lapply(terms, renamed, partner))
  }
  terms
}

#' Replace the variables of an expression. A function keeps its name, even if a column shares it
renamed <- function(expression, symbols) {
  if (is.name(expression) && as.character(expression) %in% names(symbols)) {
    return(symbols[[as.character(expression)]])
  }
  if (is.call(expression)) {
    return(as.call(c(expression[[1]], lapply(as.list(expression)[-1], renamed, symbols))))
  }
  expression
}

#' The names of a fitter's arguments, and of those of its methods for formulas and matrices
accepted_arguments <- function(fitter, name, package) {
  home <- asNamespace(package)
  methods <- mget(paste0(name, c(".formula", ".default", ".fit")), home, ifnotfound = list(NULL))
  methods <- Filter(is.function, c(fitter, methods))
  own <- unlist(lapply(methods, function(method) names(formals(args(method)))))
  c(own, if (exists(paste0(name, ".formula"), home, inherits = FALSE)) "formula")
}

#' Read n_trees as n.trees, where only the second is an argument
with_dots <- function(names, accepted) {
  dotted <- gsub("_", ".", names, fixed = TRUE)
  as.character(ifelse(!names %in% accepted & dotted %in% accepted, dotted, names))
}

weights_argument <- function(accepted) {
  if (!any(WEIGHTS %in% accepted)) stop("It takes no weights.", call. = FALSE)
  intersect(WEIGHTS, accepted)[1]
}

#' Some fitters look for their own functions on the search path, which the bridge later restores
attach_quietly <- function(package) {
  suppressMessages(library(package, character.only = TRUE, quietly = TRUE, warn.conflicts = FALSE))
}

#' Drop what a fitter prints about its progress. Its warnings still reach the user
quietly <- function(expression) {
  utils::capture.output(value <- suppressMessages(expression))
  value
}
