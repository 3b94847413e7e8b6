# Installs the R packages that rankr calls.
#
#   Rscript install.R [--repos=URL] [PACKAGE ...]

#' Install those of the packages that are missing or do not load
#'
#' @param packages Their names.
#' @param repos Where to get them; by default, your CRAN mirror.
#' @return The names of those that were installed, invisibly. Stops if one still does not load.
rankr_install <- function(packages = c("glmnet", "gamsel", "LassoSIR"),
                          repos = getOption("repos")) {
  unusable <- function(names) Filter(function(x) !requireNamespace(x, quietly = TRUE), names)
  wanted <- unusable(unique(packages))
  if (length(wanted)) {
    # With no mirror chosen, R would ask for one. Take the first that it would offer.
    if (any(repos == "@CRAN@")) {
      repos[repos == "@CRAN@"] <- utils::getCRANmirrors(local.only = TRUE)$URL[1]
    }
    lib <- writable_library()
    message("Installing ", toString(wanted), " into ", lib)
    utils::install.packages(wanted, lib = lib, repos = repos)
  }
  # install.packages() only warns when it fails.
  failed <- unusable(wanted)
  if (length(failed)) {
    stop(
      "Could not install ", toString(failed), ". Check the name, the mirror and that C and ",
      "Fortran compilers are installed; R's reasons are above.",
      call. = FALSE
    )
  }
  for (name in packages) message(name, " ", getNamespaceVersion(name), " is ready.")
  invisible(wanted)
}

#' R's first library if it can be written to, or else the user's own
writable_library <- function() {
  lib <- .libPaths()[1]
  if (file.access(lib, 2) != 0) {
    lib <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
    dir.create(lib, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(lib, .libPaths()))
  }
  lib
}

# Only as a script: source() defines the functions and installs nothing.
if (sys.nframe() == 0) {
  options(warn = 1)
  words <- commandArgs(trailingOnly = TRUE)
  is_repos <- startsWith(words, "--repos=")
  arguments <- list(packages = words[!is_repos], repos = sub("^--repos=", "", words[is_repos]))
  do.call(rankr_install, Filter(length, arguments))
}
