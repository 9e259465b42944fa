# Run the command. Everything passes through files in a private folder, so a shell sees only two quoted paths.

PROTOCOL <- 2L

find_command <- function() {
  named <- getOption("cookscale.command", Sys.getenv("COOKSCALE_COMMAND"))
  places <- if (nzchar(named)) path.expand(named) else c("cookscale", path.expand("~/.local/bin/cookscale"))
  found <- Filter(nzchar, Sys.which(places))
  if (!length(found)) {
    refuse(paste0(
      "The cookscale command was not found", if (nzchar(named)) sprintf(" at %s", named), ".\n",
      "To install it, run this in a clone of cookscale:\n  pip install \".[plot,files]\"\n",
      "If it is not on R's PATH, say where it is:\n  options(cookscale.command = \"/path/to/cookscale\")"
    ))
  }
  found[[1]]
}

# The command's answer, with its notices and warnings as R's.
run_job <- function(job, with_figure) {
  command <- find_command()
  folder <- tempfile("cookscale")
  if (!dir.create(folder, mode = "0700")) refuse("A temporary folder could not be made.")
  process <- NULL
  on.exit({
    # The command gives up waiting once the folder is gone.
    unlink(folder, recursive = TRUE)
    if (!is.null(process)) close(process)
  })
  sent <- list(
    protocol = PROTOCOL, command = job$command, options = job$options, models = lapply(job$models, as_sent),
    with_figure = with_figure, width = getOption("width")
  )
  saveRDS(sent, file.path(folder, "job"), compress = FALSE)
  process <- pipe(paste(shQuote(command), "from-r", shQuote(folder)), "r")
  while (length(name <- readLines(process, 1L))) {
    if (grepl("^[0-9]+-[0-9]+$", name)) answer_question(folder, name, job$models)
  }
  relay_messages(file.path(folder, "messages"), job$models)
  if (!file.exists(file.path(folder, "result"))) {
    refuse("%s ended without a result. It may be older than this package, or have been stopped.", command)
  }
  result <- readRDS(file.path(folder, "result"))
  for (part in intersect(c("png", "pixels"), list.files(folder))) {
    result[[part]] <- readBin(file.path(folder, part), "raw", file.size(file.path(folder, part)))
  }
  result
}

# The command asks for a column of the data, or for a variable at other values of its columns.
answer_question <- function(folder, name, models) {
  question <- readRDS(file.path(folder, paste0("question-", name)))
  model <- models[[question$model]]
  answer <- tryCatch(
    list(value = as_sendable(if (is.null(question[["term"]])) {
      other_column(model, question[["column"]])
    } else {
      at_other_values(model, question[["term"]], question[["columns"]])
    })),
    error = function(error) list(error = conditionMessage(error))
  )
  unfinished <- file.path(folder, "unfinished")
  saveRDS(answer, unfinished, compress = FALSE)
  file.rename(unfinished, file.path(folder, paste0("answer-", name)))
}

relay_messages <- function(path, models) {
  lines <- if (file.exists(path)) readLines(path, encoding = "UTF-8", warn = FALSE)
  for (part in split(lines %||% character(), cumsum(grepl("^(Note|Warning|Error): ", lines)))) {
    if (grepl("^Warning: Model .* failed[.] ", part[1])) next # the error says it again
    text <- sub("^(Warning|Error): ", "", paste(part, collapse = "\n"))
    if (startsWith(part[1], "Error: ")) {
      lacks_data <- grepl("There is no column", text) && any(vapply(models, function(each) is.null(each$data), NA))
      refuse(paste0(text, if (lacks_data) "\nThe model's data frame was not found. Pass it as data."))
    }
    if (startsWith(part[1], "Warning: ")) caution(text) else message(text)
  }
}
