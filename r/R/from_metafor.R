# rma and rma.mv.

# With GEN, of which nothing is known.
LOG_RATIOS <- c(
  "GEN", "RR", "OR", "PETO", "IRR", "ROM", "ROMC", "CVR", "CVRC", "VR", "VRC", "MPRR", "MPOR", "MPORC", "MPORM",
  "MPPETO", "D2OR", "D2ORN", "D2ORL", "REH", "PLO", "PLN", "IRLN", "CVLN"
)

# The column that labels each row's study. The data's own column of that name keeps its meaning.
add_studies <- function(model, has_labels) {
  labels <- as.character(model$row_names)
  if (!"study" %in% names(model$data)) return(add_column(model, "study", labels))
  own <- if (model$is_aligned) current_values(model, quote(study))
  is_distinct <- !is.null(own) && !anyNA(own) && !anyDuplicated(own)
  if (is_same(own, labels) || (is_distinct && !has_labels)) return(add_column(model, "study", own))
  # A row's number must not pass for that of a study.
  add_column(model, if (is.numeric(own) && !has_labels) "effect" else "Study", labels)
}

from_rma <- function(fitted, context) {
  is_multilevel <- inherits(fitted, "rma.mv")
  is_common <- fitted$method %in% c("EE", "FE", "CE") || (is_multilevel && !fitted$withS)
  refuse_features(fitted, c(
    stats::setNames(!is_common && !fitted$method %in% c("REML", "ML", "DL"), sprintf("method = \"%s\"", fitted$method)),
    stats::setNames(!fitted$test %in% c("z", "knha", "hksj"), sprintf("test = \"%s\"", fitted$test)),
    "weights of its own" = isFALSE(fitted$weighted) || !is.null(fitted[["weights"]]) || !is.null(fitted[["W"]]),
    "a fixed variance" = !is_common && any(fitted[["tau2.fix"]], unlist(fitted$vc.fix$sigma2)),
    "random terms other than intercepts" = is_multilevel && (fitted$withG || any(fitted$Rfix) || fitted$withR),
    "correlated sampling errors" = is_multilevel && sum(fitted$V != 0) > fitted$k
  ))
  estimates <- stats::setNames(c(fitted$beta), sub("^intrcpt$", "(Intercept)", rownames(fitted$beta)))
  places <- fitted$ids[fitted$not.na]
  studies <- as.character(fitted$slab[fitted$not.na])

  # The model keeps its effects and its matrix, but not the variables behind that.
  moderators <- fitted$formula.mods %||% fitted$formula.yi
  named <- function(written, otherwise) if (is.name(written)) as.character(written) else otherwise
  effect <- named(fitted$formula.yi[[2]] %||% fitted$call[["yi"]], "yi")
  place <- if (is.null(moderators)) context$caller else environment(moderators)
  formula <- structure(call("~", as.name(effect), 1), .Environment = place)
  frame <- stats::setNames(list(as.numeric(fitted$yi)), effect)
  if (is.null(moderators)) {
    given <- setdiff(colnames(fitted$X), "intrcpt")
    frame[given] <- lapply(given, function(name) fitted$X[, name])
    formula[[3]] <- sum_of(c(if (!fitted$int.incl) 0 else if (!length(given)) 1, lapply(given, as.name)))
  } else {
    formula[[3]] <- moderators[[length(moderators)]]
  }
  model <- new_description(
    fitted, context, formula,
    places = places, data = if (is.data.frame(fitted[["data"]])) fitted[["data"]], known = frame
  )
  has_own_data <- is.data.frame(fitted[["data"]]) && is.null(context$data)
  model$is_aligned <- has_own_data || is_same(current_values(model, as.name(effect)), fitted$yi)
  if (!fitted$slab.null) model$row_names <- studies
  model$missing <- sum(!fitted$not.na)
  model$options$known_variance <- backticked(add_column(model, "vi", as.numeric(fitted$vi)))
  if (!is_multilevel) model$unit <- add_studies(model, has_labels = !fitted$slab.null)
  if (!is_common) {
    columns <- model$unit %||% Map(function(name, values) add_column(model, name, values), fitted$s.names, fitted$mf.s)
    model$formula <- with_terms(model$formula, lapply(columns, function(name) call("(", call("|", 1, as.name(name)))))
    if (fitted$method == "DL") model$options$tau <- "dl" else model$options$ml <- fitted$method == "ML"
  }
  if (fitted$test != "z") model$options$test <- "knapp-hartung"
  if (!fitted$measure %in% LOG_RATIOS) {
    model$refusals <- c(exponentiate = sprintf("the measure %s is not the logarithm of a ratio", fitted$measure))
  }
  expect(
    model, estimates, fitted$se, "search",
    predictor = fitted$X %*% estimates, log_likelihood = if (fitted$method == "ML") logLik(fitted)
  )
}
