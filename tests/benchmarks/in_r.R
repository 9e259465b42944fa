# R's side of one job: Rscript in_r.R KIND FORMULA FILE GROUP
# Prints the seconds that the refits left out of the sample would add to the time of this script.
arguments <- commandArgs(TRUE)
kind <- arguments[1]
model <- as.formula(arguments[2])
suppressMessages({
  library(data.table)
  if (grepl("mer", kind)) library(lme4)
})
data <- fread(arguments[3], stringsAsFactors = TRUE, data.table = FALSE)

sampled <- function(units, size, refit) {
  set.seed(1)
  chosen <- sample(units, min(size, length(units)))
  seconds <- system.time(for (unit in chosen) suppressWarnings(refit(unit)))[["elapsed"]]
  seconds * (length(units) / length(chosen) - 1)
}

unsampled <- 0
if (kind == "lm") {
  fwrite(list(cooks_d = cooks.distance(lm(model, data))), tempfile())
} else if (kind == "lmer") {
  fit <- lmer(model, data)
} else if (kind == "glm") {
  distances <- cooks.distance(glm(model, binomial, data))
} else if (kind == "glmer") {
  fit <- suppressWarnings(glmer(model, data, binomial))
} else if (kind == "mmrm") {
  fit <- mmrm::mmrm(update(model, ~ . + us(visit | id)), transform(data, id = factor(id)))
} else if (kind == "arima") {
  fit <- arima(data$y, c(1, 0, 0), xreg = model.matrix(model, data)[, -1])
} else if (kind == "feols") {
  fit <- fixest::feols(model, data, cluster = arguments[4])
} else if (kind == "lm-steps") {
  # A greedy search for the sign, with dummies for the absorbed effects. It would take 110 steps.
  sides <- model[[3]]
  x <- model.matrix(reformulate(c(all.vars(sides[[2]]), sprintf("factor(%s)", all.vars(sides[[3]])))), data)
  y <- data[[all.vars(model)[1]]]
  unsampled <- sampled(1:110, 10, function(step) hat(lm.fit(x[-seq_len(step), ], y[-seq_len(step)])$qr))
} else if (kind == "glm-refits") {
  x <- model.matrix(model, data)
  start <- glm.fit(x, data$y, family = binomial())$coefficients
  unsampled <- sampled(seq_len(nrow(x)), 500, function(i) glm.fit(x[-i, ], data$y[-i], start = start, family = binomial()))
} else if (kind == "coxph-refits") {
  library(survival)
  start <- coef(coxph(model, data))
  unsampled <- sampled(seq_len(nrow(data)), 100, function(i) coxph(model, data[-i, ], init = start))
} else {
  group <- data[[arguments[4]]]
  if (kind == "lmer-refits") {
    start <- getME(lmer(model, data), "theta")
    refit <- function(level) lmer(model, data[group != level, ], start = start, control = lmerControl(calc.derivs = FALSE))
  } else if (kind == "lmer-anovas") {
    start <- getME(lmer(model, data), "theta")
    refit <- function(level) {
      anova(do.call(lmerTest::lmer, list(model, data[group != level, ], start = start, control = lmerControl(calc.derivs = FALSE))), type = 2)
    }
  } else {
    full <- glmer(model, data, binomial)
    start <- list(theta = getME(full, "theta"), fixef = fixef(full))
    refit <- function(level) glmer(model, data[group != level, ], binomial, start = start, control = glmerControl(calc.derivs = FALSE))
  }
  unsampled <- sampled(unique(group), 30, refit)
}
cat(unsampled, "\n")
