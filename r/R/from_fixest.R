# feols, fepois and feglm.

from_fixest <- function(fitted, context) {
  refuse_features(fitted, c(
    stats::setNames(!fitted$method %in% c("feols", "fepois", "feglm"), sprintf("been fitted by %s()", fitted$method)),
    "been fitted with lean = TRUE" = isTRUE(fitted$lean),
    "lags or leads; make them columns of the data" = any(c("l", "f", "d") %in% called(fitted$fml_all$linear)) &&
      !is.null(fitted$panel.id)
  ))
  parts <- fitted$fml_all
  is_instrumented <- !is.null(parts$iv)
  place <- fitted$call_env %||% context$caller
  formula <- with_constants(parts$linear, place)
  if (!is.null(fitted$call[["offset"]])) {
    offset <- fitted$call[["offset"]]
    formula <- with_terms(formula, call("offset", if (head_of(offset) == "~") offset[[2]] else offset))
  }
  if (!is.null(parts$fixef)) formula[[3]] <- call("|", formula[[3]], with_carets(parts$fixef[[2]]))
  if (is_instrumented) {
    formula[[3]] <- call("|", formula[[3]], parts$iv[[2]])
    formula <- call("~", formula, with_constants(parts$iv[[3]], place))
  }
  formula <- structure(formula, .Environment = place)
  model <- new_description(
    fitted, context, formula,
    places = fixest::obs(fitted), scope = fitted$obs_selection$subset, data = fitted[["data"]],
    response = fitted[["y"]] %||% (fitted$fitted.values + (fitted$iv_residuals %||% fitted$residuals)),
    operators = c(TERM_OPERATORS, BARS, "i")
  )
  take_conditions_as_numbers(model, fitted)
  if (fitted$method != "feols") set_family(model, fitted, fitted$family)
  written <- fitted$call[["weights"]]
  if (!is.null(fitted[["weights"]])) {
    name <- short_label(if (head_of(written) == "~") written[[2]] else written, "weights")
    model$options$weights <- add_column(model, name, fitted[["weights"]])
  }

  covariance <- vcov(fitted, attr = TRUE)
  set_fixest_errors(model, fitted, attr(covariance, "vcov_type") %||% attr(covariance, "type"))
  estimates <- coef(fitted)
  if (is_instrumented) names(estimates) <- sub("^fit_", "", names(estimates))
  other_errors <- if (fitted$method != "feols" && model$options$vcov == "classical") {
    list(
      "The standard errors are glm's. fixest multiplies them by sqrt((n - 1)/(n - K))." =
        errors_of(fitted$cov.iid %||% fitted$cov.unscaled)
    )
  }
  outside <- (fitted$sumFE %||% 0) + (fitted[["offset"]] %||% 0)
  expect(
    model, estimates, errors_of(covariance), "newton", other_errors,
    predictor = if (!is_instrumented) (fitted$linear.predictors %||% fitted$fitted.values) - outside
  )
}

# Among numbers alone, fixest makes one column of I(x > 0), whose name then has no TRUE. It goes as a logical.
take_conditions_as_numbers <- function(model, fitted) {
  names <- gsub(" ", "", c(names(coef(fitted)), fitted$collin.var, fitted$iv_inst_names_xpd))
  for (label in names(Filter(function(variable) variable$is_coded && is.call(variable$expression), model$variables))) {
    has_levels <- any(grepl(paste0(gsub(" ", "", label), "TRUE"), names, fixed = TRUE))
    if (is.logical(model$values[[label]]) && !has_levels) model$columns[[label]] <- model$values[[label]]
  }
}

# fixest keeps a^b as a call to a function of its own.
with_carets <- function(expression) {
  rewritten(expression, function(part) {
    if (startsWith(head_of(part), "combine_")) Reduce(function(a, b) call("^", a, b), as.list(part)[-1])
  })
}

called <- function(expression) setdiff(all.names(expression), all.vars(expression))

# cookscale reads i() by itself, so its reference levels are written out.
with_constants <- function(expression, place) {
  attributes(expression) <- NULL
  rewritten(expression, function(part) {
    if (head_of(part) != "i") return(NULL)
    settings <- which(!(names(part) %||% "") %in% c("", "factor_var", "var"))
    for (setting in settings) {
      value <- eval(part[[setting]], place)
      part[[setting]] <- if (is.numeric(value)) as.numeric(value) else value
    }
    part
  })
}

set_fixest_errors <- function(model, fitted, type) {
  if (grepl("^Clustered \\(.+\\)$", type)) {
    ways <- strsplit(sub("^Clustered \\((.+)\\)$", "\\1", type), " & ", fixed = TRUE)[[1]]
    model$options$vcov <- "cr1"
    # Clusters that were given as values, and not by name, are kept with the model.
    request <- fitted$summary_flags$vcov
    kept <- if (is.list(request)) request$vcov_vars
    model$options$cluster <- vapply(seq_along(ways), function(number) {
      way <- with_carets(attempt(str2lang(ways[number])) %||% as.name(ways[number]))
      if (length(values <- kept[number][[1]])) {
        add_column(model, ways[number], if (length(values) == fitted$nobs) values else values[fixest::obs(fitted)])
      } else if (is.name(way)) {
        add_expression(model, way)
      } else {
        structure_columns(model, way, ":")
      }
    }, "")
  } else {
    kinds <- c(IID = "classical", `Heteroskedasticity-robust` = "hc1", HC2 = "hc2", HC3 = "hc3")
    refuse_features(fitted, stats::setNames(!type %in% names(kinds), sprintf("%s standard errors", type)))
    model$options$vcov <- kinds[[type]]
  }
}
