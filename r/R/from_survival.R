# coxph, clogit, survreg and tobit.

describe_survival <- function(fitted, context, formula, response) {
  refuse_features(fitted, c("a tt() term" = !is.null(attr(terms(fitted), "specials")$tt)))
  new_description(
    fitted, context, formula,
    frame = fitted[["model"]], rows = rownames(fitted[["y"]]) %||% names(fitted$residuals), response = response,
    terms = terms(fitted), contrasts = fitted$contrasts, levels = fitted$xlevels
  )
}

# survival has moved any cluster() from the formula into the call.
set_robust_errors <- function(model, fitted) {
  model$options$vcov <- "classical"
  if (is.null(fitted$naive.var)) return(invisible())
  cluster <- add_argument(model, "cluster") %||% add_argument(model, "id")
  model$options$vcov <- if (is.null(cluster)) "hc0" else "cr0"
  model$options$cluster <- cluster
}

strata_of <- function(model) {
  Filter(function(variable) sub(".*::", "", head_of(variable$expression)) == "strata", model$variables)
}

# The columns inside strata(). Without the exact likelihood clogit is a Cox model, whose strata are not its units.
matched_sets <- function(model) {
  unlist(lapply(strata_of(model), function(variable) {
    columns <- as.list(variable$expression)[-1]
    is_plain <- model$is_aligned && all(vapply(columns, is.name, NA))
    lapply(if (is_plain) columns else list(variable$expression), add_expression, model = model)
  }))
}

# With one case in each matched set, every method gives the exact likelihood.
is_exact_anyway <- function(model) {
  if (!length(strata_of(model)) || !is.null(model$options$weights) || model$options$vcov == "hc0") return(FALSE)
  sets <- do.call(paste, c(unname(model$values[names(strata_of(model))]), sep = "\r"))
  clusters <- if (is.null(model$options$cluster)) sets else model$columns[[model$options$cluster]]
  !anyDuplicated(sets[unclass(model$values[[1]])[, 2] == 1]) && all(clusters == clusters[match(sets, sets)])
}

from_coxph <- function(fitted, context, is_conditional = inherits(fitted, "clogit") && fitted$method == "exact") {
  refuse_features(fitted, c("ties = \"exact\"" = fitted$method == "exact" && !is_conditional))
  formula <- formula(terms(fitted))
  response <- fitted[["y"]]
  if (is_conditional) {
    # clogit has wrapped the response in Surv(), with one time for all.
    formula[[2]] <- formula[[2]][[3]]
    response <- response[, "status"]
    if (!is.null(fitted[["model"]])) {
      fitted$model[[1]] <- unclass(fitted$model[[1]])[, "status"]
      names(fitted$model)[1] <- label_of(formula[[2]])
    }
  }
  model <- describe_survival(fitted, context, formula, response)
  if (!is.null(attr(terms(fitted), "specials")$strata)) {
    model$specials <- "strata"
    # Nothing that the model keeps would show a change in its strata.
    model$is_verified <- !is.null(model$frame)
  }
  model$options$weights <- add_argument(model, "weights", fitted[["weights"]])
  if (is_conditional) model$options$family <- "binomial" else model$options$ties <- fitted$method
  set_robust_errors(model, fitted)
  if (!inherits(fitted, "clogit")) {
    model$unit <- add_argument(model, "id")
  } else if (!is_conditional) {
    if (is_exact_anyway(model)) return(suppressWarnings(from_coxph(fitted, context, is_conditional = TRUE)))
    model$unit <- matched_sets(model)
  }
  estimates <- coef(fitted)
  offsets <- Reduce(`+`, model$values[startsWith(names(model$values), "offset(")], 0)
  expect(
    model, estimates, replace(errors_of(fitted$var), is.na(estimates), NA), "newton",
    predictor = fitted$linear.predictors - offsets, log_likelihood = fitted$loglik[2]
  )
}

from_survreg <- function(fitted, context) {
  distribution <- if (is.character(fitted$dist)) sub("loggaussian", "lognormal", fitted$dist) else "of its own"
  estimates <- coef(fitted)
  is_known <- distribution %in% c("weibull", "lognormal", "gaussian")
  refuse_features(fitted, c(
    stats::setNames(!is_known, sprintf("the distribution %s", distribution)),
    "censoring on both sides, or in intervals" = identical(attr(fitted[["y"]], "type"), "interval"),
    "a fixed scale" = nrow(fitted$var) == length(estimates),
    "a scale for each stratum" = length(fitted$scale) > 1
  ))
  # tobit puts back its own call, which lacks the cluster() that survreg moved there.
  rewritten(fitted[["formula"]], function(part) {
    if (head_of(part) == "cluster") fitted$call$cluster <<- part[[2]]
    NULL
  })
  model <- describe_survival(fitted, context, formula(terms(fitted)), fitted[["y"]])
  model$options$family <- distribution
  model$options$weights <- add_argument(model, "weights", fitted[["weights"]])
  set_robust_errors(model, fitted)
  offsets <- Reduce(`+`, model$values[startsWith(names(model$values), "offset(")], 0)
  expect(
    model, estimates, errors_of(fitted$var)[seq_along(estimates)], "newton",
    predictor = fitted$linear.predictors - offsets, log_likelihood = fitted$loglik[2]
  )
}
