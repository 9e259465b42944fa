# The variables of a formula, and their values as the model saw them.

TERM_OPERATORS <- c("+", "-", "*", "/", ":", "^", "(", "%in%")
BARS <- c("|", "||")

# A list, by label, of each variable's expression and whether it is coded as columns of the model.
# `operators` are the calls that cookscale reads by itself.
variables_of <- function(formula, operators) {
  found <- list()
  add <- function(expression, is_coded) {
    label <- label_of(expression)
    found[[label]] <<- list(expression = expression, is_coded = is_coded || isTRUE(found[[label]]$is_coded))
  }
  walk <- function(expression, is_coded, is_absorbed = FALSE) {
    head <- head_of(expression)
    if (head == "~") {
      if (head_of(expression[[2]]) == "~") walk(expression[[2]], TRUE) else add(expression[[2]], FALSE)
      walk(expression[[3]], TRUE)
    } else if (head %in% operators || (head %in% c("[", "[[") && is_absorbed)) {
      for (place in seq_along(expression)[-1]) {
        is_setting <- !(names(expression)[place] %||% "") %in% c("", "factor_var", "var")
        is_group <- head %in% BARS && place == 3
        if (is_setting) next
        walk(expression[[place]], is_coded && head != "i" && !is_group, is_absorbed || (is_group && "i" %in% operators))
      }
    } else if (is.language(expression)) {
      add(expression, is_coded && !sub(".*::", "", head) %in% "strata")
    }
  }
  walk(formula, TRUE)
  found
}

# The names that an expression looks up. That of a list's element, or of a package, is not one.
names_in <- function(expression) {
  if (is.name(expression)) return(setdiff(as.character(expression), ""))
  if (!is.call(expression) || head_of(expression) %in% c("::", ":::")) return(character())
  parts <- as.list(expression)[-1]
  unique(unlist(lapply(if (head_of(expression) %in% c("$", "@")) parts[1] else parts, names_in)))
}

# Apply `change` to each call, from the outside in, until it gives something other than NULL.
rewritten <- function(expression, change) {
  if (!is.call(expression) || head_of(expression) == "function") return(expression)
  change(expression) %||% as.call(c(expression[[1]], lapply(as.list(expression)[-1], rewritten, change)))
}

# By label, the calls that predict() would use: those of poly() and scale() hold what they learnt.
prediction_calls <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  stats::setNames(as.list(attr(terms, "predvars") %||% attr(terms, "variables"))[-1], vapply(variables, label_of, ""))
}

# The data frame that the model names, or that its variables are taken from with $.
find_data <- function(model) {
  frames <- list()
  rewritten(model$formula, function(part) {
    if (head_of(part) == "$") frames <<- c(frames, part[[2]])
    NULL
  })
  for (written in c(model$call[["data"]], frames)) {
    for (place in list(model$environment, model$context$caller)) {
      data <- attempt(eval(written, place))
      if (is.list(data) || is.environment(data)) return(list(value = data, name = short_label(written, NULL)))
    }
  }
}

# Where the model's rows are in the data as they are now; NULL if some are not there.
find_rows <- function(model, rows, response) {
  named <- is.data.frame(model$data) && !is.null(model$call[["data"]])
  known <- if (named) attr(model$data, "row.names") else rownames(response) %||% names(response)
  known <- known %||% seq_len(NROW(response))
  places <- match(if (is.numeric(known)) suppressWarnings(as.numeric(rows)) else as.character(rows), known)
  if (!anyNA(places)) structure(places, names = NULL, labels = known[places])
}

evaluate <- function(model, expression, data = model$data) attempt(eval(expression, data, model$environment))

# An expression's values in the model's rows, by the data as they are now.
current_values <- function(model, expression) {
  values <- evaluate(model, expression)
  if (!is.null(model$places) && is.atomic(values) && NROW(values) == model$extent) take_rows(values, model$places)
}

refuse_changed_data <- function(what) {
  refuse(paste(
    "%s The data, or something else that the formula uses, have changed or gone since the fit.",
    "Fit the model again, or pass the data as they were, as data."
  ), what)
}

# These two fill in `values`, by label, and whether the data still line up with them.

evaluate_again <- function(model, known, response) {
  values <- lapply(model$variables, function(variable) current_values(model, variable$recipe))
  values[names(known)] <- known
  lost <- names(which(vapply(values, is.null, NA)))
  if (length(lost)) refuse_changed_data(sprintf("The model does not keep %s, and it cannot be found.", lost[1]))
  # Looser than is_same(), since coxph has merged times that nearly tie.
  is_near <- function(then, now) length(then) == length(now) && isTRUE(all(abs(then - now) <= 1e-7 * max(abs(then))))
  if (!is.null(response) && !is_near(c(unclass(response)), c(unclass(values[[1]])))) {
    refuse_changed_data(sprintf("%s is not the response that was fitted.", names(values)[1]))
  }
  model$values <- values
  model$is_aligned <- !is.null(model$places)
}

take_saved <- function(model, saved) {
  current <- lapply(model$variables, function(variable) current_values(model, variable$recipe))
  model$values <- sapply(names(current), simplify = FALSE, function(label) {
    under(saved, label) %||% refuse("The model's frame lacks %s.", label)
  })
  agrees <- mapply(is_same, model$values, current)
  # A loop that fits several models leaves its constants at their last values, and the data as they were.
  uses_constants <- vapply(model$variables, function(variable) {
    outside <- setdiff(names_in(variable$recipe), names(model$data))
    any(vapply(outside, function(name) NROW(evaluate(model, as.name(name))) != model$extent, NA))
  }, NA)
  model$is_aligned <- agrees[[1]] && all(agrees | uses_constants)
}

# The per-row vectors that a variable is made from, among those that can be had.
inputs_of <- function(model, variable) {
  Filter(function(name) {
    values <- model$values[[name]] %||% if (model$is_aligned) current_values(model, as.name(name))
    !is.null(values) && NCOL(values) == 1
  }, names_in(variable$recipe))
}

other_column <- function(model, name) {
  if (!model$is_aligned) refuse_changed_data(sprintf("The column %s cannot be matched to the model's rows.", name))
  values <- evaluate(model, as.name(name))
  if (inherits(values, "POSIXlt")) values <- as.POSIXct(values)
  if (!is.atomic(values) || NROW(values) != model$extent) refuse("%s is not a column of numbers or labels.", name)
  padded(model, take_rows(values, model$places))
}

# Text goes as a factor, so that its levels are in R's order. Attributes that say nothing of the values stay behind.
as_sendable <- function(values) {
  if (is.character(values)) values <- factor(values)
  kept <- c("levels", "contrasts", "class", "type", "units", if (is.matrix(values)) "dim")
  columns <- if (is.matrix(values)) colnames(values)
  attributes(values) <- attributes(values)[intersect(kept, names(attributes(values)))]
  if (!is.null(columns)) attr(values, "dimnames") <- list(NULL, columns)
  values
}

# A factor with only the levels in use, and the contrasts of the fit, whatever the options are now.
with_contrasts <- function(model, values, contrasts, levels) {
  if (!(has_levels(values) || is.logical(values)) || is.matrix(values)) return(values)
  contrasts <- contrasts %||% attr(values, "contrasts") %||% getOption("contrasts")[[1 + is.ordered(values)]]
  levels <- levels %||% if (is.logical(values)) c("FALSE", "TRUE") else levels(as.factor(values)[, drop = TRUE])
  if (!identical(levels(values), levels)) values <- factor(as.character(values), levels, ordered = is.ordered(values))
  if (anyNA(values)) refuse_changed_data("A factor has levels that the model did not see.")
  in_use <- tabulate(values, length(levels)) > 0
  if (is.character(contrasts) && (contrasts != "contr.treatment" || !all(in_use))) {
    contrasts <- get(contrasts, model$environment, mode = "function")(levels)
  }
  if (!is.character(contrasts)) {
    contrasts <- as.matrix(contrasts)
    if (nrow(contrasts) != length(levels)) refuse_changed_data("A factor's levels do not fit its contrasts.")
    contrasts <- contrasts[in_use, , drop = FALSE]
  }
  structure(cumsum(in_use)[values], levels = levels[in_use], class = class(values), contrasts = contrasts)
}
