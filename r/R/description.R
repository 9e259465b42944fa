# What is sent of a model: its formula, the values that it saw, and what cookscale must reproduce.

# By a model's first class only, since one that inherits from lm or glm, as gam does, is another model.
translators <- function() {
  list(
    stats = list(lm = from_lm, aov = from_lm, mlm = from_lm, maov = from_lm, glm = from_glm),
    MASS = list(negbin = from_glm, polr = from_polr),
    lme4 = list(lmerMod = from_lme4, lmerModLmerTest = from_lme4, glmerMod = from_lme4),
    nlme = list(gls = from_nlme, lme = from_nlme),
    mmrm = list(mmrm = from_mmrm),
    survival = list(coxph = from_coxph, clogit = from_coxph, survreg = from_survreg),
    AER = list(tobit = from_survreg),
    fixest = list(fixest = from_fixest),
    metafor = list(rma.uni = from_rma, rma.mv = from_rma),
    survey = list(svyglm = from_svyglm),
    ordinal = list(clm = from_ordinal, clmm = from_ordinal),
    nnet = list(multinom = from_multinom),
    glmmTMB = list(glmmTMB = from_glmmtmb),
    pscl = list(zeroinfl = from_pscl, hurdle = from_pscl)
  )
}

describe <- function(fitted, context) {
  class <- class(fitted)[1]
  if (class %in% c("mira", "mipo", "mids")) {
    refuse(paste(
      "cookscale cannot take an object of class %s, but it can pool a file:",
      "run saveRDS(mice::complete(imp, \"long\"), \"long.rds\"), and then in a terminal",
      "cookscale audit \"y ~ x\" long.rds --imputation .imp --id .id, with your formula and any --family."
    ), class)
  }
  known <- translators()
  package <- names(Filter(function(classes) class %in% names(classes), known))
  if (!length(package)) {
    classes <- paste(unlist(lapply(known, names)), collapse = ", ")
    refuse("cookscale cannot take an object of class %s. It takes fitted models of class %s.", class, classes)
  }
  if (!requireNamespace(package, quietly = TRUE)) refuse("A model of class %s needs the package %s.", class, package)
  known[[package]][[class]](fitted, context)
}

# The description, as an environment that a translator goes on to fill in.
#
#   frame      the model frame, if the model keeps it; else the variables are evaluated again, and these are needed:
#   rows         the names of the rows in use; or `places`, their positions in the data
#   response     the response that was fitted
#   scope        the positions of the rows on which transforms were computed, if not all
#   known      by label, those values that a model without a frame does keep
#   data       the data, if the model keeps them
#   also       expressions of variables outside the formula, such as those of a zero part
new_description <- function(fitted, context, formula, frame = NULL, rows = NULL, places = NULL, response = NULL,
                            scope = NULL, data = NULL, terms = attr(frame, "terms"), contrasts = NULL, levels = NULL,
                            operators = TERM_OPERATORS, also = NULL, known = list(), call = getCall(fitted)) {
  model <- list2env(list(context = context, call = call, frame = frame, options = list()), parent = emptyenv())
  model$environment <- environment(formula) %||% context$caller
  attributes(formula) <- NULL
  saved <- as.list(frame)
  if (!is.null(call[["offset"]]) && !inherits(fitted, "fixest")) {
    offset <- call("offset", if (is.null(short_label(call[["offset"]], NULL))) quote(given) else call[["offset"]])
    formula <- with_terms(formula, offset)
    if (!is.null(frame)) saved[[label_of(offset)]] <- frame[["(offset)"]]
  }
  model$formula <- formula

  found <- find_data(model)
  model$data <- context$data %||% data %||% found$value
  model$data_name <- context$data_name %||% found$name %||% short_label(call[["data"]], "the model's data")
  recipes <- prediction_calls(terms)
  model$variables <- lapply(variables_of(with_terms(formula, also), operators), function(variable) {
    variable$recipe <- rewritten(recipes[[label_of(variable$expression)]] %||% variable$expression, function(part) {
      if (head_of(part) == "$" && identical(evaluate(model, part[[2]]), model$data)) as.name(part[[3]])
    })
    variable
  })
  locate_rows(model, rows %||% attr(frame, "row.names"), places, scope, names(known))
  model$is_verified <- !is.null(frame) || !is.null(response) || length(known) > 0
  if (is.null(frame)) evaluate_again(model, known, response) else take_saved(model, saved)
  if (!model$is_aligned && is.data.frame(model$data)) {
    caution("The data have changed since the fit. The model's own copy is analysed, under the row names of that time.")
  }

  model$columns <- model$values
  for (label in names(Filter(function(variable) variable$is_coded, model$variables))) {
    values <- model$values[[label]]
    model$columns[[label]] <- with_contrasts(model, values, under(contrasts, label), under(levels, label))
  }
  model$missing <- length(attempt(stats::na.action(fitted)) %||% attr(frame, "na.action"))
  model
}

locate_rows <- function(model, rows, places, scope, known) {
  first <- evaluate(model, model$variables[setdiff(names(model$variables), known)][1][[1]]$recipe)
  model$extent <- if (is.data.frame(model$data)) nrow(model$data) else NROW(first)
  if (is.null(places)) {
    places <- find_rows(model, rows, first)
    model$row_names <- attr(places, "labels") %||% rows
  } else {
    model$row_names <- if (is.data.frame(model$data)) attr(model$data, "row.names")[places] else places
    if (max(places) > model$extent) places <- NULL
  }
  if (!is.null(scope) && !is.null(places) && is.data.frame(model$data)) {
    scope <- if (isTRUE(scope)) sort(places) else scope
    model$data <- model$data[scope, , drop = FALSE]
    model$extent <- length(scope)
    places <- match(places, scope)
  }
  model$places <- as.vector(places)
}

# Send these values as a column, and give its name: `name`, unless another column has that.
add_column <- function(model, name, values) {
  if (is.null(values)) refuse_changed_data(sprintf("The model does not keep %s, and it cannot be found.", name))
  repeat {
    taken <- model$columns[[name]] %||% if (name %in% names(model$data)) current_values(model, as.name(name))
    if (is.null(taken) || is_same(taken, values)) break
    name <- sprintf("%s (model)", name)
  }
  model$columns[[name]] <- model$columns[[name]] %||% values
  name
}

add_expression <- function(model, expression) {
  add_column(model, label_of(expression), model$values[[label_of(expression)]] %||% current_values(model, expression))
}

# The column for an argument of the call, such as weights; NULL if there was none.
add_argument <- function(model, argument, values = NULL) {
  written <- model$call[[argument]]
  if (is.null(model$frame)) {
    if (!is.null(evaluate(model, written))) values <- values %||% current_values(model, written)
  } else {
    values <- values %||% model$frame[[sprintf("(%s)", argument)]]
  }
  if (!is.null(values)) add_column(model, short_label(written, argument), values)
}

# What optimizers differ by, in standard errors.
TOLERANCES <- c(exact = 1e-5, newton = 3e-3, search = 2e-2)

# What cookscale must reproduce.
#
#   other_errors     standard errors by other conventions, each under what is to be said if it is the one that agrees
#   predictor        each row's fixed part, without any offset, and up to a constant
#   log_likelihood   only where it is on cookscale's scale: it decides whose optimum is the better
#   variance_count   the parameters beside the coefficients, which must be as many for that to count
expect <- function(model, estimates, errors, solver, other_errors = NULL, predictor = NULL, log_likelihood = NULL,
                   variance_count = NULL, rows = NULL) {
  weights <- model$columns[[model$options[["weights"]] %||% ""]] %||% rep(1, length(model$row_names))
  # A higher likelihood might be that of other data.
  if (!model$is_verified) log_likelihood <- NULL
  numbers <- function(values) if (!is.null(values)) as.numeric(values)
  model$fit <- list(
    rows = rows %||% sum(weights != 0), names = names(estimates), estimates = numbers(estimates),
    errors = numbers(errors), other_errors = lapply(other_errors, numbers), tolerance = TOLERANCES[[solver]],
    predictor = numbers(predictor), log_likelihood = numbers(log_likelihood), variance_count = variance_count
  )
  model
}

errors_of <- function(covariance) sqrt(diag(as.matrix(suppressWarnings(covariance))))

# With the empty rows that stand in for a survey's units outside the subset.
padded <- function(model, values) {
  if (is.null(model$padding) || NROW(values) > length(model$row_names)) return(values)
  contrasts <- attr(values, "contrasts")
  structure(take_rows(values, c(seq_len(NROW(values)), rep(NA, model$padding))), contrasts = contrasts)
}

as_sent <- function(model) {
  columns <- model$columns
  evaluated <- list()
  for (label in names(model$variables)) {
    variable <- model$variables[[label]]
    values <- columns[[label]]
    if (is.name(variable$expression) && NCOL(values) == 1) next
    head <- sub("^survival::", "", head_of(variable$expression))
    role <- if (inherits(values, "Surv")) "Surv" else if (head %in% c("offset", model$specials)) head else ""
    inputs <- inputs_of(model, variable)
    # Matched sets are labelled by the inputs of strata(), which only plain columns can do.
    if (role == "strata" && !identical(inputs, vapply(as.list(variable$expression)[-1], label_of, ""))) inputs <- NULL
    # It stands for its own columns where those cannot be had.
    if (!length(inputs) || !(model$is_aligned || setequal(inputs, names_in(variable$recipe)))) {
      stand_in <- if (is.matrix(values)) sprintf("%s[, 1]", label) else label
      if (is.matrix(values)) columns[[stand_in]] <- unclass(values)[, 1]
      inputs <- c(inputs, stand_in)
    }
    evaluated[[label]] <- list(role = role, columns = inputs)
  }
  others <- c(if (is.list(model$data)) names(model$data), unlist(lapply(evaluated, `[[`, "columns")))
  frame <- lapply(columns, function(values) as_sendable(padded(model, values)))
  row_names <- c(model$row_names, -seq_len(model$padding %||% 0))
  list(
    written = model$context$written, data_name = model$data_name, formula = code_of(model$formula),
    options = model$options, frame = structure(frame, row.names = row_names), evaluated = evaluated,
    others = setdiff(as.character(others), c(names(columns), "", NA)), missing = model$missing,
    notices = as.character(model$notices), fit = model$fit, observed_curvature = isTRUE(model$observed_curvature),
    unit = as.character(model$unit)
  )
}
