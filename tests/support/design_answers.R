# From tests/support: Rscript design_answers.R. It simulates data/sites.csv, and writes R's cr2 and survey tests of it.
suppressMessages({library(clubSandwich); library(survey); library(lme4); library(nlme)})
options(survey.lonely.psu = "adjust")
set.seed(7)
site <- rep(1:9, c(60, 41, 30, 16, 12, 9, 6, 4, 2)); n <- length(site)
d <- data.frame(site, time = sequence(table(site)), wave = sample(5, n, TRUE), x = round(rnorm(n) + rnorm(9)[site], 2),
                arm = sample(c("a", "b", "c"), n, TRUE), w = round(exp(rnorm(n, 3, 0.8)), 1), first = +(site == 1))
d$ward <- d$site * 10 + (d$time - 1) %/% 10
d$region <- c(1, 1, 2, 2, 2, 3, 3, 3, 4)[site]
d$unit <- (d$time - 1) %/% 7
d$y <- round(0.4 * d$x + rnorm(9)[site] + 0.7 * rnorm(100)[d$ward] + rnorm(n), 2)
d$count <- rpois(n, exp(1 + d$y / 4)); d$event <- rbinom(n, 1, plogis(d$y / 2)); d$days <- round(rexp(n, exp(d$y / 4)) + 0.1, 2)
d$gappy <- ifelse(d$site == 8 | runif(n) < 0.1, NA, d$x)
write.csv(d, "data/sites.csv", row.names = FALSE, quote = FALSE)

tight <- glm.control(1e-13, 100)
line <- function(formula, options, ...) jsonlite::toJSON(list(formula = formula, options = options, ...), auto_unbox = TRUE, digits = 11)
arms <- c("armb", "armc"); shown <- c("x", "gappy", arms)
cr2 <- function(formula, m, ...) {
  V <- if (inherits(m, "lm")) vcovCR(m, d$site, "CR2", inverse_var = TRUE) else vcovCR(m, d$site, "CR2")
  t <- coef_test(m, V); joint <- Wald_test(m, constrain_zero(arms), V, test = "HTZ"); t <- t[t$Coef %in% shown, ]
  line(formula, list(cluster = "site", vcov = "cr2", ...), terms = t$Coef, std_error = t$SE, df = t$df_Satt, joint = c(joint$Fstat, joint$df_denom))
}
surveyed <- function(formula, m, ...) {
  terms <- intersect(names(coef(m)), shown); df <- if (inherits(m, "coxph")) m$degf.resid else m$df.residual
  line(formula, list(sampling_weights = "w", ...), terms = terms, std_error = unname(sqrt(diag(vcov(m)))[terms]), df = rep(df, 3),
       joint = c(mahalanobis(coef(m)[arms], 0, vcov(m)[arms, arms]) / 2, df))
}
exact <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
rows <- svydesign(~1, weights = ~w, data = d)
sites <- svydesign(~site, strata = ~region, weights = ~w, data = d); units <- svydesign(~unit, strata = ~region, weights = ~w, data = d, nest = TRUE)
stratified <- svydesign(~1, strata = ~region, weights = ~w, data = d)
writeLines(c(
  cr2("y ~ x + arm", lm(y ~ x + arm, d)),
  cr2("y ~ x + arm", lm(y ~ x + arm, d, weights = w), weights = "w"),
  cr2("y ~ x + arm + first", lm(y ~ x + arm + first, d, weights = w), weights = "w"),
  cr2("y ~ x + arm + factor(site)", lm(y ~ x + arm + factor(site), d, weights = w), weights = "w"),
  cr2("y ~ x + arm | site", lm(y ~ x + arm + factor(site), d, weights = w), weights = "w"),
  cr2("y ~ x + arm | wave", lm(y ~ x + arm + factor(wave), d)),
  cr2("y ~ x + arm | ward + wave", lm(y ~ x + arm + factor(ward) + factor(wave), d, weights = w), weights = "w"),
  cr2("y ~ x + arm | unit + region", lm(y ~ x + arm + factor(unit) + factor(region), d, weights = w), weights = "w"),
  cr2("event ~ x + arm", glm(event ~ x + arm, binomial("probit"), d, control = tight), family = "binomial", link = "probit"),
  cr2("days ~ x + arm", glm(days ~ x + arm, Gamma("log"), d, control = tight), family = "gamma", link = "log"),
  cr2("count ~ x + arm | site + wave", glm(count ~ x + arm + factor(site) + factor(wave), poisson, d, control = tight), family = "poisson"),
  cr2("y ~ x + arm + (1|site)", lmer(y ~ x + arm + (1|site), d, control = exact)),
  cr2("y ~ x + arm + (1|ward)", lme(y ~ x + arm, d, ~1 | ward)),
  cr2("y ~ x + arm + (1|site) + (1|ward)", lmer(y ~ x + arm + (1|site) + (1|ward), d, control = exact)),
  cr2("y ~ x + arm", gls(y ~ x + arm, d, corAR1(form = ~time | site)), correlation = "ar1(time|site)"),
  surveyed("y ~ x + arm", svyglm(y ~ x + arm, rows)),
  surveyed("y ~ gappy + arm", svyglm(y ~ gappy + arm, stratified), strata = "region"),
  surveyed("y ~ gappy + arm", svyglm(y ~ gappy + arm, sites), strata = "region", cluster = "site"),
  surveyed("y ~ x + arm", svyglm(y ~ x + arm, subset(units, time > 14)), strata = "region", cluster = "unit", subset = "time > 14"),
  surveyed("y ~ x + arm | wave", svyglm(y ~ x + arm + factor(wave), units), strata = "region", cluster = "unit"),
  surveyed("event ~ x + arm", svyglm(event ~ x + arm, units, family = quasibinomial, control = tight), family = "binomial", strata = "region", cluster = "unit"),
  surveyed("count ~ x + arm", svyglm(count ~ x + arm, stratified, family = quasipoisson, control = tight), family = "poisson", strata = "region"),
  surveyed("days ~ x + arm", svyglm(days ~ x + arm, units, family = Gamma("log"), control = tight), family = "gamma", link = "log", strata = "region", cluster = "unit"),
  surveyed("Surv(days, event) ~ x + arm", svycoxph(Surv(days, event) ~ x + arm, units), strata = "region", cluster = "unit")
), "data/design_answers.jsonl")
