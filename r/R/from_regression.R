# lm, aov, glm, glm.nb and svyglm.

describe_regression <- function(fitted, context, ...) {
  new_description(
    fitted, context, formula(terms(fitted)),
    frame = fitted[["model"]], terms = terms(fitted), contrasts = fitted$contrasts, levels = fitted$xlevels, ...,
    rows = if (is.null(fitted[["model"]])) rownames(as.matrix(fitted$residuals))
  )
}

from_lm <- function(fitted, context) {
  model <- describe_regression(fitted, context, response = fitted$fitted.values + fitted$residuals)
  model$options$weights <- add_argument(model, "weights", fitted[["weights"]])
  class(fitted) <- setdiff(class(fitted), c("aov", "maov"))
  errors <- errors_of(vcov(fitted))
  predictor <- if (!inherits(fitted, "mlm")) fitted$fitted.values - (fitted[["offset"]] %||% 0)
  expect(model, stats::setNames(c(fitted$coefficients), names(errors)), errors, "exact", predictor = predictor)
}

set_family <- function(model, fitted, family, estimates_theta = FALSE) {
  name <- sub("Negative Binomial.*", "negative-binomial", family$family)
  known <- c(
    "gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian", "quasibinomial", "quasipoisson", "negative-binomial"
  )
  refuse_features(fitted, stats::setNames(
    c(!name %in% known, name == "negative-binomial" && !estimates_theta),
    c(sprintf("the family %s", name), "a fixed theta")
  ))
  model$options[c("family", "link")] <- list(chartr(".G", "-g", name), family$link)
  # R takes every level but the first for a success.
  response <- model$columns[[1]]
  if (is.factor(response) && nlevels(response) > 2) model$columns[[1]] <- as.integer(response) > 1
}

from_glm <- function(fitted, context) {
  is_negbin <- inherits(fitted, "negbin")
  model <- describe_regression(fitted, context, data = if (is.data.frame(fitted[["data"]])) fitted[["data"]])
  set_family(model, fitted, fitted$family, is_negbin)
  model$options$weights <- add_argument(model, "weights")
  is_comparable <- identical(fitted$method, "glm.fit") && model$options$family %in% c("binomial", "poisson")
  expect(
    model, fitted$coefficients, errors_of(vcov(fitted)), "newton",
    predictor = fitted$linear.predictors - (fitted[["offset"]] %||% 0), rows = sum(fitted$prior.weights != 0),
    log_likelihood = if (is_comparable || is_negbin) logLik(fitted)
  )
}

from_svyglm <- function(fitted, context) {
  design <- fitted$survey.design
  refuse_features(fitted, c(
    "a design that is not from svydesign()" = !inherits(design, "survey.design2"),
    "calibrated or post-stratified weights" = !is.null(design$postStrata),
    "a finite population correction" = !is.null(design$fpc$popsize),
    "sampling with probability proportional to size" = isTRUE(design$pps)
  ))
  model <- describe_regression(fitted, context, data = design$variables, call = list(data = fitted$call$design))
  set_family(model, fitted, fitted$family)
  refuse_features(fitted, c("weights beside the design's" = !is.null(fitted$call[["weights"]])))
  places <- match(as.character(model$row_names), row.names(design$variables))
  weights <- 1 / design$prob[places]
  units <- design$cluster[[1]][places]
  strata <- design$strata[[1]][places]

  # A unit that a subset or missing values have emptied still counts, so it is sent as one row outside the subset.
  first <- !duplicated(strata)
  present <- tabulate(match(strata, strata[first])[!duplicated(data.frame(strata, units))])
  emptied <- rep(strata[first], design$fpc$sampsize[places, 1][first] - present)
  name <- function(part, otherwise) short_label(attempt(str2lang(names(part)[1])), otherwise)
  model$options$sampling_weights <- add_column(model, name(design$allprob, "weights"), weights)
  if (design$has.strata) model$options$strata <- add_column(model, name(design$strata, "strata"), strata)
  if (anyDuplicated(data.frame(strata, units))) {
    model$options$cluster <- add_column(model, name(design$cluster, "unit"), units)
  }
  if (length(emptied)) {
    model$padding <- length(emptied)
    extend <- function(option, more) {
      column <- model$options[[option]]
      if (!is.null(column)) model$columns[[column]] <- appended(model$columns[[column]], more)
    }
    extend("sampling_weights", rep(1, length(emptied)))
    extend("strata", if (is.factor(emptied)) as.character(emptied) else emptied)
    if (!is.null(column <- model$options$cluster)) {
      model$columns[[column]] <- c(as.character(units), paste("(empty)", seq_along(emptied)))
    }
    model$columns[["(in use)"]] <- rep(c(TRUE, FALSE), c(length(units), length(emptied)))
    model$options$subset <- "`(in use)`"
  }
  estimates <- coef(fitted)
  expect(
    model, estimates, errors_of(vcov(fitted))[names(estimates)], "newton",
    predictor = fitted$linear.predictors - (fitted[["offset"]] %||% 0), rows = sum(fitted$prior.weights != 0)
  )
}
