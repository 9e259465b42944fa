# clm, clmm, polr, multinom, zeroinfl and hurdle.

set_ordinal <- function(model, fitted, link) {
  refuse_features(fitted, stats::setNames(!link %in% c("logit", "probit", "cloglog"), sprintf("the link %s", link)))
  model$columns[[1]] <- as.ordered(model$columns[[1]])
  model$options[c("family", "link")] <- list("ordinal", link)
  model$options$weights <- add_argument(model, "weights")
}

from_ordinal <- function(fitted, context) {
  is_mixed <- inherits(fitted, "clmm")
  refuse_features(fitted, c(
    "scale or nominal effects" = !is.null(fitted$S.terms) || !is.null(fitted$nom.terms),
    "been fitted with model = FALSE" = is.null(fitted[["model"]]),
    "structured thresholds" = fitted$threshold != "flexible",
    "nAGQ other than 1" = is_mixed && fitted$nAGQ != 1
  ))
  model <- new_description(
    fitted, context, if (is_mixed) fitted$formula else formula(fitted$terms), fitted[["model"]],
    contrasts = fitted$contrasts, levels = fitted$xlevels, operators = c(TERM_OPERATORS, if (is_mixed) BARS)
  )
  set_ordinal(model, fitted, fitted$link)
  estimates <- c(fitted$alpha, fitted$beta)
  expect(
    model, estimates, errors_of(vcov(fitted))[names(estimates)], if (is_mixed) "search" else "newton",
    log_likelihood = logLik(fitted)
  )
}

from_polr <- function(fitted, context) {
  refuse_features(fitted, c("been fitted with model = FALSE" = is.null(fitted[["model"]])))
  model <- new_description(
    fitted, context, formula(fitted$terms), fitted$model,
    terms = fitted$terms, contrasts = fitted$contrasts, levels = fitted$xlevels
  )
  set_ordinal(model, fitted, sub("logistic", "logit", fitted$method))
  estimates <- c(fitted$zeta, coef(fitted))
  expect(model, estimates, errors_of(with_hessian(fitted))[names(estimates)], "search", log_likelihood = logLik(fitted))
}

# Without a Hessian these fit the model again, which needs its data.
with_hessian <- function(fitted) {
  attempt(vcov(fitted)) %||% refuse("This %s model has no standard errors. Fit it with Hess = TRUE.", class(fitted)[1])
}

from_multinom <- function(fitted, context) {
  refuse_features(fitted, c(
    "a matrix as its response" = !length(fitted[["lev"]]),
    "weight decay" = any(fitted$decay != 0)
  ))
  model <- new_description(
    fitted, context, formula(fitted$terms), fitted[["model"]],
    rows = rownames(fitted$fitted.values), terms = fitted$terms, contrasts = fitted$contrasts, levels = fitted$xlevels
  )
  model$columns[[1]] <- factor(as.character(model$columns[[1]]), fitted[["lev"]])
  if (is.null(model$frame)) verify_multinom(model, fitted)
  model$options$family <- "multinomial"
  model$options$weights <- add_argument(model, "weights", if (!is.null(fitted$call[["weights"]])) c(fitted$weights))
  by_category <- rbind(coef(fitted))
  titles <- outer(colnames(by_category), fitted[["lev"]][-1], function(term, category) paste0(category, ":", term))
  estimates <- stats::setNames(c(t(by_category)), titles)
  expect(model, estimates, errors_of(with_hessian(fitted)), "search", log_likelihood = logLik(fitted))
}

# It keeps neither its variables nor a single predictor, but its chances and residuals tell of both.
verify_multinom <- function(model, fitted) {
  outcomes <- fitted$fitted.values + fitted$residuals
  category <- if (ncol(outcomes) == 1) round(outcomes) + 1 else max.col(outcomes, "first")
  chances <- attempt(stats::predict(fitted, model$data, type = "probs"))
  if (!is.null(chances) && is.data.frame(model$data)) chances <- take_rows(chances, model$places)
  if (!is_same(category, as.integer(model$columns[[1]])) || !is_same(chances, fitted$fitted.values)) {
    refuse_changed_data("The data do not give the model's fitted values.")
  }
  model$is_verified <- TRUE
}

from_pscl <- function(fitted, context) {
  is_hurdle <- inherits(fitted, "hurdle")
  count <- if (is_hurdle) fitted$dist$count else fitted$dist
  refuse_features(fitted, c(
    "a geometric count" = count == "geometric",
    "a zero part that is not logistic" = !identical(fitted$link, "logit"),
    "been fitted with model = FALSE" = is.null(fitted[["model"]])
  ))
  zero <- formula(fitted$terms$zero)
  zero <- zero[[length(zero)]]
  model <- new_description(
    fitted, context, structure(formula(fitted$terms$count), .Environment = environment(fitted$formula)), fitted$model,
    contrasts = c(fitted$contrasts$count, fitted$contrasts$zero), also = zero
  )
  model$options$family <- c(poisson = "poisson", negbin = "negative-binomial")[[count]]
  model$options[[if (is_hurdle) "hurdle" else "zero"]] <- code_of(call("~", zero))
  model$options$weights <- add_argument(model, "weights")
  parts <- fitted$coefficients
  if (is_hurdle) {
    parts$zero <- -parts$zero
    model$notices <- "The zero: coefficients are for the chance of a zero, so their signs are the opposite of pscl's."
  }
  estimates <- c(parts$count, stats::setNames(parts$zero, paste0("zero:", names(parts$zero))))
  expect(model, estimates, errors_of(vcov(fitted)), "search", log_likelihood = logLik(fitted))
}
