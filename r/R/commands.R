# The exported functions. Options are not listed here: the command checks them.

command_function <- function(command) {
  force(command)
  function(model, ..., data = NULL) {
    options <- lapply(list(...), option_value)
    if (length(options) && !all(nzchar(names(options) %||% ""))) {
      refuse("Every argument after the model needs a name, as in by = \"site\".")
    }
    if (anyDuplicated(names(options))) {
      refuse("%s is given twice. For several values use c().", names(options)[anyDuplicated(names(options))])
    }
    if (!is.null(data) && !is.data.frame(data)) refuse("data must be a data frame.")
    context <- list(
      caller = parent.frame(), data = data,
      written = short_label(substitute(model), "model"), data_name = short_label(substitute(data), NULL)
    )
    if (inherits(model, "fixest_multi") && requireNamespace("fixest", quietly = TRUE)) model <- as.list(model)
    is_list <- is.list(model) && !is.object(model)
    if (is_list && command != "audit") refuse("Only audit() takes a list of models. For the others use lapply().")
    models <- if (is_list) describe_each(model, context) else list(describe(model, context))
    for (reasons in lapply(models, `[[`, "refusals")) {
      asked <- intersect(names(reasons), names(Filter(isTRUE, options)))
      if (length(asked)) refuse("%s does not apply: %s.", asked[1], reasons[[asked[1]]])
    }
    result_of(list(command = command, options = options, models = models))
  }
}

audit <- command_function("audit")
cd <- command_function("cd")
cscd <- command_function("cscd")
elliptical_test <- command_function("elliptical-test")
fit <- command_function("fit")
logistic_cutoff <- command_function("logistic-cutoff")
mr <- command_function("mr")
outliers <- command_function("outliers")
overturn <- command_function("overturn")
scd <- command_function("scd")

# Numbers, logicals, text or lists of them. A formula such as ~ site stands for its terms.
option_value <- function(value) {
  if (inherits(value, "formula")) return(attr(terms(value), "term.labels"))
  if (is.list(value)) return(lapply(value, option_value))
  if (!is.null(value) && (!is.atomic(value) || anyNA(value))) {
    refuse("An option takes text, numbers, TRUE or FALSE, and no NA.")
  }
  if (is.object(value)) as.character(value) else value
}

describe_each <- function(models, context) {
  if (!length(models)) refuse("The list of models is empty.")
  titles <- names(models) %||% character(length(models))
  titles[!nzchar(titles)] <- which(!nzchar(titles))
  if (anyDuplicated(titles)) refuse("Two models are named %s.", titles[anyDuplicated(titles)])
  described <- lapply(seq_along(models), function(number) {
    context$written <- sprintf("%s[[%d]]", context$written, number)
    tryCatch(describe(models[[number]], context), cookscale_error = function(error) {
      refuse("In model %s: %s", titles[number], conditionMessage(error))
    })
  })
  stats::setNames(described, titles)
}
