# Writes data/sandwich_answers.jsonl: robust and clustered errors of x, with all the data and without some sets.
# Run it from this folder. Every deletion is a fresh fit. The tests read only the stored answers.
suppressMessages({library(fixest); library(sandwich); library(nlme)})
setFixest_notes(FALSE)
setFixest_estimation(fixef.tol = 1e-11)
visits <- read.csv("data/visits.csv", stringsAsFactors = TRUE)
left <- list(visits, visits[-5, ], visits[visits$id != "s3", ], visits[visits$t != 2, ])
out <- file("data/sandwich_answers.jsonl", "w")

# `call` gives the standard error of x and its p-value, for the data d.
answer <- function(formula, options, call) {
  found <- sapply(left, function(d) suppressWarnings(unname(eval(parse(text = call), list(d = droplevels(d))))))
  line <- list(formula = formula, options = options, call = call, std_error = found[1, ], p_value = found[2, ])
  writeLines(jsonlite::toJSON(line, auto_unbox = TRUE, digits = I(11)), out)
}
tested <- function(b, v, df) c(sqrt(v["x", "x"]), 2 * pt(-abs(b[["x"]]) / sqrt(v["x", "x"]), df))
of_fixest <- function(m, term = "x") coeftable(m)[term, c(2, 4)]

for (rest in c("x + z + arm", "x + z | id + t", "x + z | id + rater^arm")) {
  f <- paste("y ~", rest)
  # Without absorbed effects fixest 0.14 leaves the weights out of its leverages, so there sandwich is the reference.
  for (kind in c("hc1", if (grepl("id + t", rest, fixed = TRUE)) c("hc2", "hc3")))
    answer(f, list(vcov = kind, weights = "w"), sprintf("of_fixest(feols(%s, d, weights = ~w, vcov = '%s'))", f, kind))
  for (ways in c("site", "id,t"))
    answer(f, list(cluster = ways), sprintf("of_fixest(feols(%s, d, cluster = ~%s))", f, sub(",", "+", ways)))
}
for (f in c("y ~ z | x ~ y2 + hits", "y ~ z | id + t | x ~ y2 + hits")) {
  answer(f, list(vcov = "hc1"), sprintf("of_fixest(feols(%s, d, vcov = 'hc1'), 'fit_x')", f))
  answer(f, list(cluster = "site", weights = "w"), sprintf("of_fixest(feols(%s, d, weights = ~w, cluster = ~site), 'fit_x')", f))
}
answer("event ~ x | id", list(family = "binomial", cluster = "id"),
       "of_fixest(feglm(event ~ x | id, d, binomial, cluster = ~id, glm.tol = 1e-12))")

settled <- function(f, family, d) glm(f, family, d, start = coef(glm(f, family, d, epsilon = 1e-15, maxit = 300)))
by_sandwich <- function(m, v, df = Inf) tested(coef(m), v(m), df)
for (kind in c("hc2", "hc3"))
  answer("y ~ x + z", list(vcov = kind, weights = "w"), sprintf(
    "by_sandwich(lm(y ~ x + z, d, weights = w), function(m) vcovHC(m, '%s'), nrow(d) - 3)", toupper(kind)))
answer("y ~ x + z", list(vcov = "hc0"), "by_sandwich(lm(y ~ x + z, d), sandwich, nrow(d) - 3)")
answer("y ~ x + z", list(cluster = "id", vcov = "cr0"),
       "by_sandwich(lm(y ~ x + z, d), function(m) vcovCL(m, d$id, 'HC0', cadjust = FALSE), nlevels(d$id) - 1)")
answer("cbind(hits, misses) ~ x + z", list(family = "binomial", link = "probit", vcov = "hc3"),
       "by_sandwich(settled(cbind(hits, misses) ~ x + z, binomial('probit'), d), vcovHC)")
answer("count ~ x + z", list(family = "poisson", cluster = "id"),
       "by_sandwich(settled(count ~ x + z, poisson, d), function(m) vcovCL(m, d$id, 'HC1'))")
answer("amount ~ x + z", list(family = "gamma", link = "log", cluster = "site"),
       "by_sandwich(settled(amount ~ x + z, Gamma('log'), d), function(m) vcovCL(m, d$site, 'HC1'), 5)")

jackknifed <- function(estimate, d, df) {
  changes <- sapply(levels(d$site), function(g) estimate(d) - estimate(d[d$site != g, ]))
  tested(estimate(d), tcrossprod(changes) * (nlevels(d$site) - 1) / nlevels(d$site), df)
}
answer("y ~ x + z | id + t", list(cluster = "site", vcov = "cr3"), "jackknifed(function(d) coef(feols(y ~ x + z | id + t, d)), d, 5)")
answer("count ~ x", list(family = "poisson", cluster = "site", vcov = "cr3"),
       "jackknifed(function(d) coef(settled(count ~ x, poisson, d)), d, Inf)")

# Liang and Zeger's sandwich times G/(G - 1). `covariance` gives the fitted one of a subject's rows.
by_blocks <- function(b, covariance, d, cluster) {
  x <- model.matrix(~ x + z, d)
  weighted <- x
  for (id in levels(d$id)) weighted[d$id == id, ] <- solve(covariance(id), x[d$id == id, , drop = FALSE])
  scores <- rowsum(weighted * drop(d$y - x %*% b), cluster) %*% solve(crossprod(x, weighted))
  tested(b, crossprod(scores) * nrow(scores) / (nrow(scores) - 1), nrow(scores) - 1)
}
of_lme <- function(d, cluster) {
  m <- lme(y ~ x + z, d, ~ 1 | id)
  by_blocks(fixef(m), function(id) c(getVarCov(m)) + m$sigma^2 * diag(sum(d$id == id)), d, cluster)
}
of_gls <- function(d) {
  m <- gls(y ~ x + z, d, corAR1(form = ~ t | id))
  rho <- coef(m$modelStruct$corStruct, unconstrained = FALSE)
  by_blocks(coef(m), function(id) rho^abs(outer(d$t[d$id == id], d$t[d$id == id], "-")), d, d$id)
}
answer("y ~ x + z + (1|id)", list(cluster = "site"), "of_lme(d, d$site)")
answer("y ~ x + z", list(correlation = "ar1(t|id)", cluster = "id"), "of_gls(d)")

# A logistic model with random intercepts, by integration on a grid, and the sandwich in all three parameters.
of_glmm <- function(d) {
  u <- seq(-8, 8, 0.02)
  each <- function(p) {
    rows <- dbinom(d$hits, d$hits + d$misses, plogis(outer(p[1] + p[2] * d$x, p[3] * u, "+")), log = TRUE)
    drop(log(exp(rowsum(matrix(rows, nrow(d)), d$id)) %*% dnorm(u)))
  }
  p <- optim(c(0, 0, 1), function(p) -sum(each(p)), method = "BFGS", control = list(reltol = 1e-15))$par
  scores <- (numDeriv::jacobian(each, p) %*% solve(numDeriv::hessian(function(p) sum(each(p)), p)))[, 2]
  tested(c(x = p[2]), matrix(sum(scores^2) * nlevels(d$id) / (nlevels(d$id) - 1), dimnames = list("x", "x")), Inf)
}
answer("cbind(hits, misses) ~ x + (1|id)", list(family = "binomial", quadrature = 20, cluster = "id"), "of_glmm(d)")
close(out)
