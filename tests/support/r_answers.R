# Writes data/r_answers.jsonl: what R gives for the models that the tests compare with, each beside its call.
# Run it from this folder. The tests read only the stored answers.
suppressMessages({library(lmerTest); library(nlme); library(MASS)})
d <- read.csv("data/visits.csv", stringsAsFactors = TRUE)
tight <- glm.control(epsilon = 1e-15, maxit = 300)
lmm <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-11))
glmm <- glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9))
out <- file("data/r_answers.jsonl", "w")

answer <- function(kind, formula, options, call, extra = function(m) list()) {
  m <- eval(parse(text = call), globalenv())
  # One more step, so that the working weights are those of the estimate itself.
  if (inherits(m, "glm") && !inherits(m, "negbin")) m <- update(m, start = coef(m))
  stopifnot(!inherits(m, "glm") || m$converged)
  tests <- coef(summary(m))
  line <- c(list(kind = kind, formula = formula, options = options, call = call, term = rownames(tests),
                 estimate = unname(tests[, 1]), std_error = unname(tests[, 2]), p_value = unname(tests[, ncol(tests)]),
                 log_likelihood = as.numeric(logLik(m))), extra(m))
  writeLines(jsonlite::toJSON(line, auto_unbox = TRUE, digits = I(11), na = "null"), out)
}
shown <- c(1, 2, 17, 50, 83)
by_row <- function(m) list(rows = shown - 1, cooks_d = unname(cooks.distance(m)[shown]), leverage = unname(hatvalues(m)[shown]))

for (weights in list(NULL, "w")) {
  answer("lm", "y ~ x + arm + offset(z)", list(weights = weights)[!is.null(weights)],
         paste0("lm(y ~ x + arm + offset(z), d", if (length(weights)) ", weights = w", ")"),
         function(m) c(by_row(m), list(student_resid = unname(rstudent(m)[shown]), dffits = unname(dffits(m)[shown]),
                                       covratio = unname(covratio(m)[shown]), dfbetas = unname(dfbetas(m)[shown, ]),
                                       interval = unname(confint(m, level = 0.9)))))
}

families <- list(
  list("gaussian", "gaussian", "amount", c("log", "inverse")),
  list("gamma", "Gamma", "amount", c("inverse", "identity", "log")),
  list("inverse-gaussian", "inverse.gaussian", "amount", c("1/mu^2", "inverse", "identity", "log")),
  list("binomial", "binomial", "cbind(hits, misses)", c("logit", "probit", "cloglog", "cauchit", "log")),
  list("binomial", "binomial", "event", c("logit", "cloglog")),
  list("quasibinomial", "quasibinomial", "cbind(hits, misses)", c("logit", "probit")),
  list("poisson", "poisson", "count", c("log", "sqrt")),
  list("poisson", "poisson", "hits", "identity"),
  list("quasipoisson", "quasipoisson", "count", c("log", "sqrt")),
  list("negative-binomial", NA, "count", c("log", "sqrt")),
  list("negative-binomial", NA, "I(count + 2)", "identity"))
for (f in families) for (link in f[[4]]) for (weighted in c(FALSE, if (link == f[[4]][1]) TRUE)) {
  formula <- paste(f[[3]], "~ x + arm", if (weighted) "+ offset(east / 50)" else "+ z")
  start <- if (link == "log" && f[[1]] == "binomial") ", start = c(-1, 0, 0, 0)" else if (link == "identity")
    paste0(", start = c(4, 0, 0", if (!weighted) ", 0", ")")
  rest <- paste0(start, if (weighted) ", weights = t + 1", ", control = tight)")
  call <- if (is.na(f[[2]])) paste0("glm.nb(", formula, ", d, link = ", link, rest)
          else paste0("glm(", formula, ", ", f[[2]], "('", link, "'), d", rest)
  answer("glm", formula, c(list(family = f[[1]], link = link), if (weighted) list(weights = "copies")), call, by_row)
}

deviations <- function(m) list(deviations = I(sort(with(as.data.frame(lme4::VarCorr(m)), sdcor[is.na(var2)]))))
for (random in c("(1|id)", "(t|id)", "(t||id)", "(1|site/id)", "(1|id) + (1|rater)", "(t|id) + (1|site) + (1|rater)")) {
  formula <- paste("y ~ x + t + arm +", random)
  for (plain in c(TRUE, FALSE)) {
    answer("lmer", formula, if (plain) list() else list(ml = TRUE, weights = "w"),
           paste0("lmer(", formula, ", d, control = lmm", if (!plain) ", REML = FALSE, weights = w", ")"),
           function(m) c(deviations(m), list(df = unname(coef(summary(m))[, "df"]))))
  }
}

structures <- list(
  list(list(correlation = "cs(1|id)"), "correlation = corCompSymm(form = ~ 1|id)"),
  list(list(correlation = "cs(1|site)", ml = TRUE), "correlation = corCompSymm(form = ~ 1|site), method = 'ML'"),
  list(list(correlation = "ar1(1|id)"), "correlation = corAR1(form = ~ 1|id)"),
  list(list(correlation = "ar1(t|id)"), "correlation = corAR1(form = ~ t|id)"),
  list(list(correlation = "car1(time|id)"), "correlation = corCAR1(form = ~ time|id)"),
  list(list(correlation = "spatial(time + east|id)"), "correlation = corExp(form = ~ time + east|id)"),
  list(list(variance = "ident(site)"), "weights = varIdent(form = ~ 1|site)"),
  list(list(variance = "power(z)"), "weights = varPower(form = ~ z)"),
  list(list(correlation = "un(t|id)", variance = "ident(t)"),
       "correlation = corSymm(form = ~ I(t + 1)|id), weights = varIdent(form = ~ 1|t)"))
for (s in structures) {
  answer("nlme", "y ~ x + t + arm", s[[1]], paste0("gls(y ~ x + t + arm, d, ", s[[2]], ")"), function(m) list(sigma = m$sigma))
}
answer("nlme", "y ~ x + t + arm + (1|site)", list(correlation = "ar1(t|id)", variance = "exp(z)"),
       "lme(y ~ x + t + arm, d, ~ 1|site, corAR1(form = ~ t|site/id), varExp(form = ~ z))", function(m) list(sigma = m$sigma))

mixed <- list(
  list("event ~ x + arm + (1|id)", "binomial", "logit", 1), list("event ~ x + arm + (1|id)", "binomial", "logit", 9),
  list("cbind(hits, misses) ~ x + (t|id)", "binomial", "logit", 1),
  list("count ~ x + offset(log(z)) + (1|site/id)", "poisson", "log", 1),
  list("count ~ x + (1|id) + (1|rater)", "poisson", "log", 1))
for (g in mixed) {
  answer("glmer", g[[1]], list(family = g[[2]], link = g[[3]], quadrature = g[[4]]),
         sprintf("glmer(%s, d, %s('%s'), nAGQ = %d, control = glmm)", g[[1]], g[[2]], g[[3]], g[[4]]), deviations)
}
close(out)
