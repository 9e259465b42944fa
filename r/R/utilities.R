`%||%` <- function(first, otherwise) if (is.null(first)) otherwise else first

refuse <- function(text, ...) {
  stop(errorCondition(if (...length()) sprintf(text, ...) else text, class = "cookscale_error"))
}

caution <- function(text) warning(warningCondition(text, class = "cookscale_warning"))

# `features` is a named logical vector.
refuse_features <- function(model, features) {
  found <- names(which(features))
  if (length(found)) refuse("cookscale cannot fit this %s model: it has %s.", class(model)[1], found[1])
}

# NULL where R cannot evaluate it.
attempt <- function(value) tryCatch(suppressMessages(suppressWarnings(value)), error = function(error) NULL)

code_of <- function(expression) {
  paste(trimws(deparse(expression, width.cutoff = 500L, backtick = TRUE)), collapse = " ")
}

# A variable's name as a column.
label_of <- function(expression) if (is.name(expression)) as.character(expression) else code_of(expression)

# do.call() leaves whole objects in a call, where their names would be.
short_label <- function(expression, otherwise) {
  is_short <- is.language(expression) && sum(nchar(deparse(expression, nlines = 3L))) <= 60
  if (is_short) label_of(expression) else otherwise
}

# The element of a list that has this label. Packages differ in their spaces and backticks.
under <- function(by_label, label) {
  bare <- function(text) gsub("[ `]", "", text)
  place <- match(label, names(by_label), match(bare(label), bare(names(by_label)), 0L))
  if (place) by_label[[place]]
}

head_of <- function(expression) if (is.call(expression)) label_of(expression[[1]]) else ""

backticked <- function(names) vapply(names, function(name) code_of(as.name(name)), "", USE.NAMES = FALSE)

sum_of <- function(expressions) Reduce(function(left, right) call("+", left, right), expressions)

with_terms <- function(formula, expressions) {
  formula[[3]] <- sum_of(c(formula[[3]], expressions))
  formula
}

take_rows <- function(values, rows) {
  if (!is.matrix(values)) return(values[rows])
  kept <- attributes(values)[intersect(c("type", "class"), names(attributes(values)))]
  do.call(structure, c(list(unclass(values)[rows, , drop = FALSE]), if (inherits(values, "Surv")) kept))
}

has_levels <- function(values) is.factor(values) || is.character(values)

# Whether these are the same values but for rounding. A factor's levels may be in another order.
is_same <- function(first, second) {
  if (is.null(first) || is.null(second)) return(FALSE)
  if (has_levels(first) || has_levels(second)) return(identical(as.character(first), as.character(second)))
  first <- as.numeric(unclass(first))
  second <- as.numeric(unclass(second))
  if (length(first) != length(second) || any(is.na(first) != is.na(second))) return(FALSE)
  finite <- c(first[is.finite(first)], 0)
  rounding <- 1e-9 * diff(range(first[is.finite(first)], finite[1])) + 1e-13 * max(abs(finite))
  all(first == second | abs(first - second) <= rounding, na.rm = TRUE)
}
