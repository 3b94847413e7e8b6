#' Run the code that rankr wrote for a fitted model, and return its `fit` as bytes
#'
#' @param code Statements that use the frame `data`.
#' @param package The fitter's, in whose namespace the formula goes on finding its functions.
#' @param table A table, as `learner_frame` takes it.
rankr_refit <- function(code, package, table) {
  attach_quietly(package)
  home <- new.env(parent = asNamespace(package))
  home$data <- learner_frame(table)
  eval(parse(text = code, keep.source = FALSE, encoding = "UTF-8"), home)
  fits <- home$fit
  fits <- if (is.object(fits)) with_own_data(fits, home) else lapply(fits, with_own_data, home)
  list(state = serialize(fits, NULL))
}

#' Let the fit's call find its data from anywhere, as `update` needs
with_own_data <- function(fit, home) {
  for (argument in intersect(c("data", "paraPen"), names(fit$call))) {
    fit$call[[argument]] <- renamed(fit$call[[argument]], list(data = call("$", home, "data")))
  }
  fit
}
