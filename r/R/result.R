# The result: a data frame that remembers its report, and the job that can draw its figure.

result_of <- function(job) {
  state <- list2env(run_job(job, with_figure = isTRUE(getOption("knitr.in.progress"))), parent = emptyenv())
  state$job <- job
  state$table <- list2DF(state$table)
  if (state$each_row && !anyDuplicated(state$table$set)) row.names(state$table) <- state$table$set
  result <- structure(state$table, class = c("cookscale", "data.frame"), cookscale = state)
  if (state$fails_a_gate) {
    text <- paste0("A fail_ option found what it looks for.\n", state$report)
    stop(errorCondition(text, result = result, class = c("cookscale_failed_check", "cookscale_error")))
  }
  result
}

as.data.frame.cookscale <- function(x, ...) structure(x, class = "data.frame", cookscale = NULL)

`[.cookscale` <- function(x, ...) {
  x <- as.data.frame(x)
  NextMethod()
}

# The report would not describe a table that has been changed.
is_whole <- function(x) identical(as.list(as.data.frame(x)), as.list(attr(x, "cookscale")$table))

print.cookscale <- function(x, ...) {
  if (is_whole(x)) cat(attr(x, "cookscale")$report) else print(as.data.frame(x), ...)
  invisible(x)
}

# Drawing takes longer than most analyses, so it waits until it is wanted. Seeds are fixed, so the job repeats.
with_figure <- function(x) {
  state <- attr(x, "cookscale")
  if (is.null(state$markdown)) {
    job <- state$job
    job$options[c("output", "plot")] <- NULL
    drawn <- suppressMessages(suppressWarnings(run_job(job, with_figure = TRUE)))
    list2env(drawn[intersect(c("markdown", "png", "pixels", "size"), names(drawn))], state)
  }
  state
}

plot.cookscale <- function(x, ...) {
  if (!is_whole(x)) return(plot(as.data.frame(x), ...))
  state <- with_figure(x)
  if (is.null(state$pixels)) refuse("Plots need the plot extra. In a clone of cookscale, run: pip install \".[plot]\"")
  packed <- readBin(state$pixels, "integer", prod(state$size), endian = "little")
  image <- structure(packed, dim = state$size, class = "nativeRaster", channels = 4L)
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, state$size[2]), c(0, state$size[1]), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(image, 0, 0, state$size[2], state$size[1])
  invisible(x)
}

figures <- list2env(list(count = 0L))

knit_print.cookscale <- function(x, ...) {
  if (!is_whole(x)) return(knitr::knit_print(as.data.frame(x), ...))
  if (!isTRUE(knitr::opts_knit$get("out.format") %in% c("markdown", "jekyll"))) return(print(x))
  state <- with_figure(x)
  image <- NULL
  if (!is.null(state$png)) {
    figures$count <- figures$count + 1L
    path <- knitr::fig_path(".png", number = paste0("cookscale-", figures$count))
    place <- file.path(c(knitr::opts_knit$get("base.dir"), knitr::opts_knit$get("output.dir"), ".")[1], path)
    if (grepl("^([/~]|[A-Za-z]:)", path)) place <- path
    dir.create(dirname(place), showWarnings = FALSE, recursive = TRUE)
    writeBin(state$png, place)
    image <- sprintf("![](%s)", if (grepl("[ ()]", path)) sprintf("<%s>", path) else path)
  }
  knitr::asis_output(paste(c("", state$markdown, image, ""), collapse = "\n\n"))
}
