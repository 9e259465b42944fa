# lmer, glmer, glmmTMB and mmrm.

without_dot <- function(formula, frame) {
  if (!"." %in% all.vars(formula)) return(formula)
  formula(terms(formula, data = frame[!startsWith(names(frame), "(")]))
}

from_lme4 <- function(fitted, context) {
  frame <- stats::model.frame(fitted)
  columns <- lme4::getME(fitted, "X")
  estimates <- lme4::fixef(fitted)
  model <- new_description(
    fitted, context, without_dot(formula(fitted), frame), frame,
    contrasts = attr(columns, "contrasts"), operators = c(TERM_OPERATORS, BARS)
  )
  model$options$weights <- add_argument(model, "weights")
  other_errors <- NULL
  is_comparable <- TRUE
  if (lme4::isGLMM(fitted)) {
    nodes <- lme4::getME(fitted, "devcomp")$dims[["nAGQ"]]
    refuse_features(fitted, c("nAGQ = 0" = nodes == 0))
    set_family(model, fitted, stats::family(fitted), estimates_theta = !is.null(attr(fitted, "nevals")))
    if (nodes > 1) model$options$quadrature <- nodes
    other_errors <- list(
      "The standard errors are those of vcov(model, use.hessian = FALSE)." =
        errors_of(vcov(fitted, use.hessian = FALSE))
    )
    # glmer leaves out the constants under quadrature, and does not maximize over a dispersion.
    is_comparable <- nodes == 1 && model$options$family %in% c("binomial", "poisson", "negative-binomial")
  } else {
    model$options$ml <- !lme4::isREML(fitted)
  }
  expect(
    model, estimates, errors_of(vcov(fitted)), "search", other_errors,
    predictor = columns %*% estimates, log_likelihood = if (is_comparable) logLik(fitted),
    variance_count = attr(logLik(fitted), "df") - length(estimates)
  )
}

from_glmmtmb <- function(fitted, context) {
  about <- fitted$modelInfo
  name <- about$family$family
  families <- c(
    gaussian = "gaussian", binomial = "binomial", poisson = "poisson", Gamma = "gamma", beta = "beta",
    nbinom2 = "negative-binomial", truncated_poisson = "poisson", truncated_nbinom2 = "negative-binomial"
  )
  zero <- about$allForm$ziformula
  is_hurdle <- startsWith(name, "truncated")
  estimates <- glmmTMB::fixef(fitted)
  has_zero <- length(estimates$zi) > 0
  has_dispersion <- !name %in% c("binomial", "poisson", "truncated_poisson")
  structures <- vapply(about$reStruc$condReStruc, function(term) names(term$blockCode), "")
  refuse_features(fitted, c(
    stats::setNames(!name %in% names(families), sprintf("the family %s", name)),
    "a truncated count without a zero part" = is_hurdle && !has_zero,
    "a model for the dispersion" = has_dispersion && code_of(about$allForm$dispformula[[2]]) != "1",
    "random terms in the zero part" = length(about$reStruc$ziReStruc) > 0,
    "a structured covariance" = !all(structures %in% c("us", "diag")) || "diag" %in% all.names(about$allForm$formula),
    "REML outside a linear model" = about$REML && name != "gaussian",
    "fixed parameters" = length(about$map) > 0,
    "priors" = !is.null(about$priors)
  ))
  formula <- about$allForm$formula
  # glmmTMB has moved an offset argument into the formula.
  call <- getCall(fitted)
  call$offset <- NULL
  columns <- glmmTMB::getME(fitted, "X")
  model <- new_description(
    fitted, context, formula, fitted$frame,
    contrasts = c(attr(columns, "contrasts"), about$contrasts), operators = c(TERM_OPERATORS, BARS),
    also = if (has_zero) zero[[2]], call = call
  )
  model$options[c("family", "link")] <- list(families[[name]], about$family$link)
  model$options$weights <- add_argument(model, "weights")
  if (has_zero) model$options[[if (is_hurdle) "hurdle" else "zero"]] <- code_of(zero)
  if (name == "gaussian" && (length(structures) || !about$REML)) model$options$ml <- !about$REML
  # Elsewhere cookscale approximates the likelihood as glmer does, so a higher one would not be a better one.
  is_comparable <- has_zero || !length(structures) || name == "beta" ||
    paste(name, about$family$link) %in% c("gaussian identity", "binomial logit", "poisson log", "nbinom2 log")
  model$observed_curvature <- TRUE
  covariances <- vcov(fitted)
  errors <- c(errors_of(covariances$cond), if (has_zero) errors_of(covariances$zi))
  both <- c(estimates$cond, stats::setNames(estimates$zi, sprintf("zero:%s", names(estimates$zi))))
  expect(
    model, both, errors, "search",
    predictor = if (!anyNA(both)) columns %*% estimates$cond,
    log_likelihood = if (is_comparable && is.null(model$options$weights)) -fitted$fit$objective,
    variance_count = attr(logLik(fitted), "df") - length(both)
  )
}

from_mmrm <- function(fitted, context) {
  parts <- fitted$formula_parts
  correlations <- c(ar1 = "ar1", ar1h = "ar1", sp_exp = "spatial")
  known <- c(names(correlations), "us", "cs", "csh") # the last three can stay in the formula
  errors <- c(Empirical = "cr0", `Empirical-Bias-Reduced` = "cr2")
  refuse_features(fitted, c(
    stats::setNames(!parts$cov_type %in% known, sprintf("the covariance %s()", parts$cov_type)),
    "a covariance for each group" = !is.null(parts$group_var),
    "vcov = \"Empirical-Jackknife\", which holds the covariance where cookscale's cr3 estimates it again" =
      fitted$vcov == "Empirical-Jackknife",
    "vcov = \"Kenward-Roger\", where cookscale has \"Kenward-Roger-Linear\"" = fitted$vcov == "Kenward-Roger"
  ))
  frame <- fitted$tmb_data$full_frame
  columns <- fitted$tmb_data$x_matrix
  model <- new_description(
    fitted, context, parts$model_formula, frame,
    data = fitted$tmb_data$data, contrasts = attr(columns, "contrasts"),
    also = lapply(c(parts$visit_var, parts$subject_var), as.name)
  )
  subject <- parts$subject_var
  visit <- paste(backticked(parts$visit_var), collapse = " + ")
  within <- sprintf("(%s|%s)", visit, backticked(subject))
  if (parts$cov_type %in% names(correlations)) {
    model$options$correlation <- paste0(correlations[[parts$cov_type]], within)
    if (parts$cov_type == "ar1h") model$options$variance <- sprintf("ident(%s)", visit)
  } else {
    model$formula <- with_terms(model$formula, str2lang(paste0(parts$cov_type, within)))
  }
  model$options$ml <- !fitted$reml
  weights <- frame[["(weights)"]]
  if (any(weights != 1)) model$options$weights <- add_argument(model, "weights")
  if (fitted$method == "Kenward-Roger") model$options$test <- "kenward-roger"
  if (fitted$vcov %in% names(errors)) model$options[c("vcov", "cluster")] <- list(errors[[fitted$vcov]], subject)
  has_other_df <- !fitted$method %in% c("Satterthwaite", "Kenward-Roger") || fitted$vcov == "Empirical"
  model$notices <- c(
    if (has_other_df) OTHER_DEGREES_OF_FREEDOM,
    if (fitted$vcov == "Empirical-Bias-Reduced") "The standard errors are cr2's, which can differ slightly from mmrm's."
  )
  estimates <- coef(fitted, complete = FALSE)
  expect(
    model, estimates, errors_of(vcov(fitted, complete = FALSE)), "search",
    predictor = columns %*% estimates, log_likelihood = logLik(fitted), variance_count = length(fitted$theta_est)
  )
}

OTHER_DEGREES_OF_FREEDOM <- "cookscale counts degrees of freedom in another way, so p-values can differ from R's."
