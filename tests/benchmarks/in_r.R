# R's side of one job: Rscript in_r.R KIND FORMULA FILE GROUP CLOCK
# Prints the seconds that the refits left out of the sample would add to the time of this script.
arguments <- commandArgs(TRUE)
kind <- arguments[1]
model <- as.formula(arguments[2])
suppressMessages({
  library(data.table)
  if (grepl("mer", kind)) library(lme4)
})
data <- fread(arguments[3], stringsAsFactors = TRUE, data.table = FALSE)

now <- function() if (arguments[5] == "processor") sum(proc.time()[1:2]) else proc.time()[["elapsed"]]

# At most `size` refits, and no more after two of them and two seconds.
sampled <- function(units, size, refit) {
  set.seed(1)
  began <- now()
  done <- 0
  for (unit in sample(units, min(size, length(units)))) {
    suppressWarnings(refit(unit))
    done <- done + 1
    if (done >= 2 && now() - began > 2) break
  }
  (now() - began) * (length(units) / done - 1)
}

unsampled <- 0
if (kind == "lm") {
  fwrite(list(cooks_d = cooks.distance(lm(model, data))), tempfile())
} else if (kind == "lmer") {
  fit <- lmer(model, data)
} else if (kind == "lmer-ml") {
  fit <- lmer(model, data, REML = FALSE, control = lmerControl(calc.derivs = FALSE))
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
    loadNamespace("lmerTest")
    start <- getME(lmer(model, data), "theta")
    refit <- function(level) {
      anova(do.call(lmerTest::lmer, list(model, data[group != level, ], start = start, control = lmerControl(calc.derivs = FALSE))), type = 2)
    }
  } else if (kind %in% c("fepois-refits", "clmm-refits", "glmmTMB-refits")) {
    fit <- switch(kind,
      "fepois-refits" = function(rows) fixest::fepois(model, rows, cluster = ~pair_id, notes = FALSE),
      "clmm-refits" = function(rows) ordinal::clmm(update(model, factor(.) ~ .), data = transform(rows, id = factor(id))),
      "glmmTMB-refits" = function(rows) glmmTMB::glmmTMB(model, rows, glmmTMB::nbinom2, ziformula = ~x)
    )
    loadNamespace(c("fepois-refits" = "fixest", "clmm-refits" = "ordinal", "glmmTMB-refits" = "glmmTMB")[[kind]])
    refit <- function(level) summary(fit(data[group != level, ]))
  } else {
    full <- glmer(model, data, binomial)
    start <- list(theta = getME(full, "theta"), fixef = fixef(full))
    refit <- function(level) glmer(model, data[group != level, ], binomial, start = start, control = glmerControl(calc.derivs = FALSE))
  }
  unsampled <- sampled(unique(group), 30, refit)
}
cat(unsampled, "\n")
