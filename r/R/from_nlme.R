# gls and lme.

from_nlme <- function(fitted, context) {
  is_lme <- inherits(fitted, "lme")
  structures <- fitted$modelStruct
  refuse_features(fitted, c("a fixed sigma" = isTRUE(attr(structures, "fixedSigma"))))
  fixed <- formula(fitted$terms %||% fitted)
  formula <- if (is_lme) with_terms(fixed, random_terms(fitted)) else fixed
  predictor <- as.matrix(fitted$fitted)[, 1]
  model <- new_description(
    fitted, context, formula,
    rows = rownames(as.matrix(fitted$residuals)), response = predictor + as.matrix(fitted$residuals)[, 1], scope = TRUE,
    data = fitted[["data"]], terms = fitted$terms, contrasts = fitted$contrasts,
    levels = lapply(fitted$contrasts, rownames), operators = c(TERM_OPERATORS, BARS)
  )
  if (!is.null(structures$corStruct)) set_correlation(model, fitted, structures$corStruct)
  if (!is.null(structures$varStruct)) set_variance(model, fitted, structures$varStruct)
  if (is.null(fitted[["data"]]) || !is.null(context$data)) verify_structures(model, fitted)
  is_ml <- fitted$method == "ML"
  if (length(structures)) model$options$ml <- is_ml
  model$notices <- if (length(structures)) OTHER_DEGREES_OF_FREEDOM

  estimates <- if (is_lme) nlme::fixef(fitted) else coef(fitted)
  errors <- summary(fitted)$tTable[, "Std.Error"]
  other_errors <- list(
    "The standard errors are on the scale of ML, as in lme4. nlme's summary multiplies them by sqrt(n/(n - p))." =
      errors * sqrt(1 - length(estimates) / fitted$dims$N)
  )
  expect(
    model, estimates, errors, "search", if (is_ml) other_errors,
    predictor = predictor, log_likelihood = fitted$logLik, variance_count = length(coef(structures)) + 1
  )
}

# A change in the groups, times or strata would show in no fitted value, and could pass for a better optimum.
verify_structures <- function(model, fitted) {
  columns <- function(formula) lapply(all.vars(formula), function(name) current_values(model, as.name(name)))
  determines <- function(columns, values) {
    key <- do.call(paste, c(columns, sep = "\r"))
    !length(columns) || is_same(values, values[match(key, key)])
  }
  correlation <- fitted$modelStruct$corStruct
  variance <- fitted$modelStruct$varStruct
  groups <- if (is.data.frame(fitted$groups)) fitted$groups[[ncol(fitted$groups)]] else fitted$groups
  has_groups <- is.null(groups) || determines(columns(nlme::getGroupsFormula(fitted)), groups)
  has_variances <- is.null(variance) || determines(columns(formula(variance)), attr(fitted$residuals, "std"))
  times <- attr(correlation, "covariate")
  now <- attempt(nlme::getCovariate(structure(correlation, covariate = NULL), data = model$data))
  spacing <- function(times) sort(unlist(lapply(if (is.list(times)) times else list(times), function(t) t - min(t))))
  has_times <- is.null(times) || is.null(now) || is_same(spacing(times), spacing(now))
  if (!(has_groups && has_variances && has_times)) refuse_changed_data("The errors' structure is not that of the fit.")
}

# As lme4 writes them, from the outermost grouping in.
random_terms <- function(fitted) {
  groups <- lapply(nlme::getGroupsFormula(fitted, asList = TRUE), `[[`, 2)
  nested <- Reduce(function(outer, inner) call(":", outer, inner), groups, accumulate = TRUE)
  of_block <- function(block, group) {
    if (inherits(block, "pdBlocked")) return(unlist(lapply(block, of_block, group)))
    effects <- formula(block)[[2]]
    count <- length(nlme::Names(block))
    is_free <- count == 1 || inherits(block, c("pdSymm", "pdLogChol", "pdNatural"))
    parts <- terms(formula(block))
    is_diagonal <- inherits(block, "pdDiag") && count == length(attr(parts, "term.labels")) + attr(parts, "intercept")
    refuse_features(fitted, stats::setNames(!is_free && !is_diagonal, sprintf("a %s covariance", class(block)[1])))
    call("(", call(if (is_free) "|" else "||", effects, group))
  }
  unname(unlist(Map(of_block, rev(as.list(fitted$modelStruct$reStruct)), nested)))
}

# The columns for the variables of an expression such as x + y or a/b, joined by `joint`.
structure_columns <- function(model, expression, joint) {
  variables <- variables_of(call("~", quote(.), expression), TERM_OPERATORS)[-1]
  paste(backticked(vapply(variables, function(each) add_expression(model, each$expression), "")), collapse = joint)
}

set_correlation <- function(model, fitted, structure) {
  class <- class(structure)[1]
  kinds <- c(corCompSymm = "cs", corAR1 = "ar1", corARMA = "ar1", corCAR1 = "car1", corSymm = "un", corExp = "spatial")
  # nlme turns corAR1 into corARMA where there are gaps.
  is_other <- !class %in% names(kinds) || any(c(attr(structure, "p"), attr(structure, "q")) != c(1, 0))
  refuse_features(fitted, c(
    stats::setNames(is_other, sprintf("a %s correlation", class)),
    "a fixed correlation" = isTRUE(attr(structure, "fixed")),
    "a nugget" = isTRUE(attr(structure, "nugget")),
    "a distance that is not Euclidean" = !(attr(structure, "metric") %||% "euclidean") == "euclidean"
  ))
  kind <- kinds[[class]]
  groups <- nlme::getGroupsFormula(formula(structure))
  time <- if (kind != "cs") structure_columns(model, nlme::getCovariateFormula(structure)[[2]], " + ") else ""
  if (!nzchar(time) && !kind %in% c("cs", "ar1")) {
    each <- lapply(all.vars(groups), function(name) current_values(model, as.name(name)))
    position <- do.call(stats::ave, c(list(seq_along(model$places)), each, FUN = seq_along))
    time <- backticked(add_column(model, "position", position))
  }
  within <- if (!is.null(groups)) paste0("|", structure_columns(model, groups[[2]], ":")) else ""
  model$options$correlation <- sprintf("%s(%s%s)", kind, if (nzchar(time)) time else "1", within)
}

set_variance <- function(model, fitted, structure) {
  class <- class(structure)[1]
  kinds <- c(varIdent = "ident", varPower = "power", varExp = "exp", varFixed = "")
  refuse_features(fitted, stats::setNames(!class %in% names(kinds), sprintf("a %s variance", class)))
  groups <- nlme::getGroupsFormula(formula(structure))
  refuse_features(fitted, c(
    "a variance that depends on the fitted values" = "." %in% all.vars(formula(structure)),
    "a fixed parameter of the variance" = any(attr(structure, "whichFix")),
    "a variance function for each group" = class != "varIdent" && !is.null(groups)
  ))
  covariate <- nlme::getCovariateFormula(structure)[[2]]
  if (class == "varFixed") {
    model$options$weights <- add_expression(model, call("/", 1, call("abs", covariate)))
  } else if (class != "varIdent") {
    model$options$variance <- sprintf("%s(%s)", kinds[[class]], backticked(add_expression(model, covariate)))
  } else if (!is.null(groups)) {
    model$options$variance <- sprintf("ident(%s)", structure_columns(model, groups[[2]], ":"))
  }
}
