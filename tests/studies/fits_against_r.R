# Fits each job in FOLDER/jobs.json with lme4 or nlme, and writes the log-likelihoods to FOLDER/answers.json.
suppressMessages({
  library(lme4)
  library(nlme)
})
folder <- commandArgs(TRUE)
answer <- function(job) {
  d <- read.csv(file.path(folder, job$file), stringsAsFactors = TRUE)
  tryCatch(suppressWarnings(suppressMessages(as.numeric(logLik(eval(str2lang(job$call)))))), error = function(e) NA)
}
answers <- sapply(jsonlite::read_json(file.path(folder, "jobs.json")), answer)
jsonlite::write_json(answers, file.path(folder, "answers.json"), digits = NA, na = "null")
