# The log-likelihoods that R reaches: Rscript families_against_r.R FOLDER
# FOLDER has jobs.csv, and a data set for each of its lines. A fit that fails, or that is no proper maximum, prints NA.
suppressMessages({library(survival); library(ordinal); library(glmmTMB)})
folder <- commandArgs(TRUE)[1]
jobs <- read.csv(file.path(folder, "jobs.csv"))

fit <- function(job, data) {
  model <- as.formula(job$formula)
  counts <- list(poisson = c("poisson", "truncated_poisson"), "negative-binomial" = c("nbinom2", "truncated_nbinom2"))
  if (job$family == "ordinal") {
    data$rating <- ordered(data$rating)
    do.call(if (grepl("|", job$formula, fixed = TRUE)) clmm else clm, list(model, data = data, link = job$link))
  } else if (job$family == "multinomial") {
    nnet::multinom(model, data, trace = FALSE, maxit = 1000)
  } else if (job$family == "binomial") {
    do.call(clogit, list(model, data))
  } else if (job$family == "beta") {
    glmmTMB(model, data, beta_family(job$link))
  } else if (job$family %in% names(counts)) {
    glmmTMB(model, data, get(counts[[job$family]][1 + job$is_hurdle]), ziformula = as.formula(job$zeros))
  } else {
    survreg(model, data, dist = job$family)
  }
}

# Where theta is beyond 1e12, glmmTMB reports false convergence, at a likelihood that is only rounding.
reached <- function(m) if (inherits(m, "glmmTMB") && m$fit$convergence != 0) NA else as.numeric(logLik(m))

for (i in seq_len(nrow(jobs))) {
  data <- transform(read.csv(file.path(folder, paste0(i, ".csv")), stringsAsFactors = TRUE), id = factor(id), item = factor(item))
  value <- tryCatch(reached(suppressWarnings(fit(jobs[i, ], data))), error = function(e) NA)
  cat(format(value, digits = 15), "\n")
}
