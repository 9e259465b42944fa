# A variable at values that are not in the data, for compare, at and marginal.

at_other_values <- function(model, label, columns) {
  variable <- model$variables[[label]]
  refuse_term <- function(why) {
    refuse("%s cannot be evaluated at other values: %s. Make it a column of the data, and fit again.", label, why)
  }
  inputs <- intersect(names(columns), names_in(variable$recipe))
  if (!length(inputs) && head_of(variable$expression) %in% c("$", "[", "[[") && !is.matrix(model$values[[label]])) {
    return(columns[[1]])
  }
  places <- if (model$is_aligned) model$places else seq_len(NROW(model$values[[label]]))
  data <- if (model$is_aligned) sapply(inputs, function(name) evaluate(model, as.name(name)), simplify = FALSE)
  data <- data %||% model$values[inputs]
  count <- NROW(data[inputs[1]][[1]])
  recipe <- with_summaries_fixed(model, variable$recipe, data, count)
  before <- evaluate(model, recipe, data)
  if (!length(inputs) || NROW(before) != count || !is_same(take_rows(before, places), model$values[[label]])) {
    refuse_changed_data(sprintf("%s cannot be evaluated at other values.", label))
  }

  # The new rows join the data, so that levels and breaks stay. Reversing the data exposes a lag or a running sum.
  backwards <- rev(seq_len(count))
  joined <- Map(function(old, new) appended(take_rows(old, backwards), new), data, columns[inputs])
  after <- evaluate(model, recipe, joined)
  if (NROW(after) != count + length(columns[[1]])) refuse_term("R gives an error there")
  old <- take_rows(after, backwards)
  new <- take_rows(after, -seq_len(count))
  if (is_same(before, old)) return(new)
  rescaled(new, old, before) %||% refuse_term("it depends on all the rows at once")
}

# mean(x) in I(x - mean(x)) is that of the data.
with_summaries_fixed <- function(model, recipe, data, count) {
  rewritten(recipe, function(part) {
    value <- evaluate(model, part, data)
    if (!is.null(value) && is.atomic(value) && NROW(value) != count) value
  })
}

appended <- function(old, new) {
  if (is.factor(old)) return(replace(old, length(old) + seq_along(new), as.character(new)))
  if (is.logical(old)) new <- as.logical(new)
  if (is.numeric(old) && is.character(new)) new <- as.numeric(new)
  kept <- attributes(old)[intersect(c("class", "units", "tzone"), names(attributes(old)))]
  do.call(structure, c(list(c(as.vector(unclass(old)), new)), kept))
}

# A function that centres or scales inside itself has moved its old values along a line. Move the new ones back by it.
rescaled <- function(new, old, before) {
  if (!is.numeric(before) || NCOL(before) > 1) return(NULL)
  ends <- c(which.min(old), which.max(old))
  back <- function(values) before[ends[1]] + (values - old[ends[1]]) * diff(before[ends]) / diff(old[ends])
  if (length(ends) == 2 && is_same(before, back(old))) back(new)
}
