# What the tests share. R CMD check runs this file too, where it does nothing.

library(cookscale)
options(warn = 1)

failures <- NULL

check <- function(title, code, needs = NULL) {
  if (!all(vapply(needs, requireNamespace, NA, quietly = TRUE))) {
    return(cat("skipped:", title, "\n"))
  }
  outcome <- tryCatch(suppressMessages(eval(substitute(code), new.env(parent = parent.frame()))), error = identity)
  cat(if (inherits(outcome, "error")) "FAILED:" else "ok:", title, "\n")
  if (inherits(outcome, "error")) {
    failures <<- c(failures, sprintf("%s\n  %s", title, conditionMessage(outcome)))
  }
}

finish <- function() {
  writeLines(as.character(failures))
  if (length(failures)) stop(length(failures), " failed.", call. = FALSE)
}

near <- function(found, expected, tolerance = 1e-6) {
  stopifnot(length(expected) > 0)
  same <- all.equal(as.numeric(found), as.numeric(expected), tolerance = tolerance)
  if (!isTRUE(same)) stop(sprintf("%s, where R has %s", toString(head(found)), toString(head(expected))))
}

refused <- function(code, words) {
  error <- tryCatch({
    code
    stop("It was not refused.")
  }, cookscale_error = identity)
  if (!grepl(words, conditionMessage(error))) stop(error)
}

# Deleting in cookscale must give what really deleting and refitting gives in R.
same_without <- function(result, estimates, tolerance = 1e-6) {
  stopifnot(names(estimates) %in% result$term)
  near(result$estimate_without[match(names(estimates), result$term)], estimates, tolerance)
}

chicks <- data.frame(ChickWeight)
chicks$Chick <- factor(as.character(chicks$Chick))
