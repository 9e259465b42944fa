# One model of each class. A result at all means that R's estimates and errors were reproduced.

source("support.R")

check("lm, with weights, an offset, a subset and missing values", {
  m <- lm(Ozone ~ Wind + factor(Month), airquality, subset = Day > 2, weights = 1 / Temp, offset = Temp / 10)
  same_without(fit(m, drop = "117"), coef(update(m, data = airquality[-117, ])))
})

check("aov", {
  m <- aov(yield ~ block + N * P + K, npk)
  near(cd(m)$cooks_d, cooks.distance(m))
})

check("glm, with ordered factors and two counts", {
  m <- glm(cbind(ncases, ncontrols) ~ agegp + alcgp, binomial, esoph)
  same_without(fit(m, drop = 40), coef(update(m, data = esoph[-40, ])), 1e-5)
})

check("glm.nb", needs = "MASS", {
  m <- MASS::glm.nb(Days ~ Sex + Age, MASS::quine)
  same_without(fit(m, drop = 72), coef(MASS::glm.nb(Days ~ Sex + Age, MASS::quine[-72, ])), 1e-4)
})

check("lmer", needs = "lme4", {
  m <- lme4::lmer(weight ~ Time * Diet + (Time | Chick), chicks, REML = FALSE)
  same_without(fit(m, drop = "35"), lme4::fixef(update(m, subset = Chick != "35")), 1e-4)
})

check("glmer", needs = "lme4", {
  m <- lme4::glmer(cbind(incidence, size - incidence) ~ period + (1 | herd), lme4::cbpp, binomial)
  same_without(fit(m, drop = "1"), lme4::fixef(update(m, subset = herd != "1")), 2e-3)
})

check("gls, by ML", needs = "nlme", {
  ovary <- data.frame(nlme::Ovary)
  refit <- function(d) nlme::gls(follicles ~ sin(2 * pi * Time), d, nlme::corAR1(form = ~ 1 | Mare), method = "ML")
  same_without(fit(refit(ovary), drop = "4"), coef(refit(ovary[ovary$Mare != "4", ])), 1e-4)
})

check("lme, with nested groups and unequal variances", needs = "nlme", {
  oats <- data.frame(nlme::Oats)
  refit <- function(d) {
    nlme::lme(yield ~ nitro, d, ~ 1 | Block / Variety, weights = nlme::varIdent(form = ~ 1 | Variety))
  }
  same_without(fit(refit(oats), drop = "I"), nlme::fixef(refit(oats[oats$Block != "I", ])), 1e-4)
})

check("mmrm", needs = "mmrm", {
  refit <- function(d) mmrm::mmrm(FEV1 ~ ARMCD * AVISIT + us(AVISIT | USUBJID), d)
  d <- mmrm::fev_data
  same_without(fit(refit(d), drop = "PT2"), coef(refit(d[d$USUBJID != "PT2", ])), 1e-3)
})

check("mmrm's empirical errors", needs = "mmrm", {
  d <- droplevels(mmrm::fev_data[1:120, ])
  refit <- function(vcov) mmrm::mmrm(FEV1 ~ ARMCD + cs(AVISIT | USUBJID), d, vcov = vcov)
  stopifnot(grepl("degrees of freedom in another way", tryCatch(fit(refit("Empirical")), message = conditionMessage)))
  refused(fit(refit("Empirical-Jackknife")), "Empirical-Jackknife")
})

check("feols, with clusters and an event study", needs = "fixest", {
  base <- 5
  refit <- function(d) fixest::feols(y ~ x1 + i(period, treat, ref = base) | id + period, d, cluster = ~id)
  d <- fixest::base_did
  result <- fit(refit(d), drop = "7")
  same_without(result, coef(refit(d[d$id != 7, ])))
  near(result$std_error_without, fixest::se(refit(d[d$id != 7, ])))
})

check("feols, with a condition as a number or as a factor", needs = "fixest", {
  d <- transform(fixest::base_did, third = factor((id + period) %% 3))
  for (formula in c(y ~ treat:I(period > 5) | id + period, y ~ x1:I(period > 5), y ~ third + x1:I(period > 5) | id)) {
    refit <- function(d) fixest::feols(formula, d, vcov = "iid")
    same_without(fit(refit(d), by = "id", drop = "7"), coef(refit(d[d$id != 7, ])))
  }
})

check("fixest's multiple estimations", needs = "fixest", {
  models <- fixest::feols(mpg ~ wt + csw0(hp), mtcars, split = ~am, vcov = "iid")
  near(audit(models, params = "wt")$estimate, vapply(as.list(models), function(m) coef(m)[["wt"]], 0))
})

check("fepois", needs = "fixest", {
  refit <- function(d) fixest::fepois(weight ~ log(Time + 1) | Chick, d, vcov = "iid")
  same_without(fit(refit(chicks), by = "Chick", drop = "35"), coef(refit(chicks[chicks$Chick != "35", ])), 1e-5)
})

check("rma", needs = "metafor", {
  d <- metafor::escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = metadat::dat.bcg)
  refit <- function(d) {
    metafor::rma(yi, vi, mods = ~ablat, data = d, method = "DL", test = "knha", slab = paste(author, year))
  }
  result <- fit(refit(d), drop = "Aronson 1948")
  near(result$estimate_without, coef(refit(d[-1, ])))
  near(result$p_value_without, refit(d[-1, ])$pval)
  robust <- metafor::robust(metafor::rma(yi, vi, mods = ~ablat, data = d, method = "DL"), trial, adjust = FALSE)
  near(suppressWarnings(fit(refit(d), cluster = "study", vcov = "cr0"))$std_error, robust$se)
})

check("rma deletes studies, whatever the data's own column of that name holds", needs = "metafor", {
  d <- metafor::escalc("OR", ai = ai, n1i = n1i, ci = ci, n2i = n2i, data = metadat::dat.egger2001)
  m <- metafor::rma(yi, vi, data = d, method = "EE", slab = study)
  report <- paste(capture.output(suppressWarnings(audit(m, exponentiate = TRUE))), collapse = " ")
  stopifnot(grepl("driven by study ISIS-4", report))
  without <- metafor::rma(yi, vi, data = d[d$study != "Shechter", ], method = "EE")
  near(suppressWarnings(fit(m, by = "study", drop = "Shechter"))$estimate_without, coef(without))
})

check("only the logarithm of a ratio is exponentiated", needs = "metafor", {
  m <- metafor::rma(measure = "RD", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = metadat::dat.bcg)
  refused(fit(m, exponentiate = TRUE), "measure RD")
})

check("svyglm, in a subset that empties some units", needs = "survey", {
  data(api, package = "survey", envir = environment())
  refit <- function(d) {
    design <- survey::svydesign(~dnum, weights = ~pw, data = d)
    survey::svyglm(api00 ~ ell, subset(design, stype == "H"))
  }
  result <- fit(refit(apiclus1), drop = "510")
  without <- refit(apiclus1[apiclus1$dnum != 510, ])
  same_without(result, coef(without))
  near(result$std_error_without, survey::SE(without))
  near(result$p_value_without, coef(summary(without))[, 4])
})

check("survreg, censored on the left", needs = "survival", {
  refit <- function(d) {
    survival::survreg(survival::Surv(durable, durable > 0, type = "left") ~ age, d, dist = "gaussian")
  }
  same_without(fit(refit(survival::tobin), drop = 2), coef(refit(survival::tobin[-2, ])), 1e-5)
})

check("tobit", needs = "AER", {
  refit <- function(d, ...) AER::tobit(durable ~ age + quant, data = d, ...)
  same_without(fit(refit(survival::tobin), drop = 2), coef(refit(survival::tobin[-2, ])), 1e-5)
  m <- AER::tobit(weight ~ Time + cluster(Chick), left = 50, data = chicks)
  near(fit(m)$std_error, sqrt(diag(vcov(m)))[1:2], 1e-5)
  refused(fit(AER::tobit(durable ~ age, right = 5, data = survival::tobin)), "both sides")
})

check("clogit", needs = "survival", {
  library(survival)
  refit <- function(d) clogit(case ~ spontaneous + induced + strata(stratum), d)
  same_without(fit(refit(infert), drop = 3), coef(refit(infert[infert$stratum != 3, ])), 1e-5)
})

check("clogit deletes its strata under any method", needs = "survival", {
  library(survival)
  refit <- function(d) clogit(case ~ spontaneous + induced + strata(stratum), d, method = "efron")
  merged <- transform(infert, stratum = stratum %/% 2)
  same_without(fit(refit(merged), drop = 4), coef(refit(merged[merged$stratum != 4, ])), 1e-5)
  exact <- clogit(case ~ spontaneous + induced + strata(stratum), infert)
  near(cscd(refit(infert))$p_value, cscd(exact)$p_value)
})

check("coxph deletes the subjects of its id, even with classical errors", needs = "survival", {
  library(survival)
  refit <- function(d) coxph(Surv(start, stop, event) ~ age + surgery, d, id = id)
  result <- fit(refit(heart), drop = 4)
  same_without(result, coef(refit(heart[heart$id != 4, ])), 1e-5)
  near(result$std_error, sqrt(diag(vcov(refit(heart)))), 1e-5)
  stopifnot(any(grepl("103 levels of id", capture.output(audit(refit(heart), params = "surgery")))))
})

check("clm", needs = "ordinal", {
  refit <- function(d) ordinal::clm(rating ~ temp + contact, data = d, link = "probit")
  same_without(fit(refit(ordinal::wine), drop = 5), coef(refit(ordinal::wine[-5, ])), 1e-5)
})

check("clmm", needs = "ordinal", {
  wine <- ordinal::wine
  m <- ordinal::clmm(rating ~ temp + (1 | judge), data = wine)
  same_without(fit(m, drop = 1), coef(update(m, data = wine[wine$judge != 1, ])), 1e-3)
})

check("polr, with weights that count equal rows", needs = "MASS", {
  refit <- function(d) MASS::polr(Sat ~ as.integer(Infl) + Type, d, weights = Freq, Hess = TRUE)
  one_fewer <- transform(MASS::housing, Freq = Freq - (seq_along(Freq) == 7))
  same_without(fit(refit(MASS::housing), frequency = "Freq", drop = 7), coef(refit(one_fewer)), 1e-4)
})

check("multinom", needs = "nnet", {
  refit <- function(d) nnet::multinom(factor(gear) ~ mpg, d, trace = FALSE, Hess = TRUE)
  near(fit(refit(mtcars), drop = "Mazda RX4")$estimate_without, t(coef(refit(mtcars[-1, ]))), 1e-3)
})

check("glmmTMB, with excess zeros", needs = "glmmTMB", {
  refit <- function(d) suppressWarnings(glmmTMB::glmmTMB(count ~ mined + (1 | site), d, poisson, ziformula = ~mined))
  d <- glmmTMB::Salamanders
  without <- unlist(glmmTMB::fixef(refit(d[d$site != "VF-1", ]))[1:2])
  near(fit(refit(d), drop = "VF-1")$estimate_without, without, 1e-3)
})

check("glmmTMB's negative binomial, whose Laplace approximation is not glmer's", needs = "glmmTMB", {
  refit <- function(d) suppressWarnings(glmmTMB::glmmTMB(count ~ mined + (1 | site), d, glmmTMB::nbinom2))
  d <- glmmTMB::Salamanders
  same_without(fit(refit(d), drop = "VF-1"), glmmTMB::fixef(refit(d[d$site != "VF-1", ]))$cond, 1e-4)
})

check("zeroinfl", needs = "pscl", {
  refit <- function(d) pscl::zeroinfl(art ~ fem + ment | log(ment + 1), d, dist = "negbin")
  near(fit(refit(pscl::bioChemists), drop = 915)$estimate_without, coef(refit(pscl::bioChemists[-915, ])), 1e-3)
})

check("hurdle, whose zero part has the other sign", needs = "pscl", {
  refit <- function(d) pscl::hurdle(art ~ ment, d)
  without <- coef(refit(pscl::bioChemists[-915, ])) * c(1, 1, -1, -1)
  near(fit(refit(pscl::bioChemists), drop = 915)$estimate_without, without, 1e-4)
})

check("another class is refused by name, even if it inherits from one that is taken", needs = "MASS", {
  refused(cscd(MASS::rlm(stack.loss ~ ., stackloss)), "class rlm")
  refused(cscd(loess(dist ~ speed, cars)), "class loess")
  refused(cscd(aov(yield ~ N + Error(block), npk)), "class aovlist")
  refused(cscd(cars), "class data.frame")
})

check("what cookscale would fit otherwise is refused by name", needs = c("MASS", "nlme", "survival"), {
  refused(fit(glm(Days ~ Sex, MASS::negative.binomial(2), MASS::quine)), "a fixed theta")
  refused(fit(nlme::gls(weight ~ Time, chicks, nlme::corAR1(0.5, ~ 1 | Chick, fixed = TRUE))), "a fixed correlation")
  refused(fit(nlme::gls(weight ~ Time, chicks, weights = nlme::varPower())), "fitted values")
  refused(fit(survival::coxph(survival::Surv(time, status) ~ x, survival::aml, ties = "exact")), "exact")
})

finish()
