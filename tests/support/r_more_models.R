# Writes data/r_more_models.jsonl: Cox models, meta-analyses and gamma mixed models. Run it in this folder.
suppressMessages({library(survival); library(metafor); library(glmmTMB)})
out <- file("data/r_more_models.jsonl", "w")

# `call` fits `d`. It is fitted again without the first three levels of `by`.
answer <- function(name, data, formula, options, call, by) {
  whole <- read.csv(if (data == "bcg") "../../sample_data/bcg.csv" else paste0("data/", data, ".csv"))
  summarize <- function(d) {
    m <- eval(call, list(d = d, f = formula))
    mixed <- inherits(m, "glmmTMB")
    b <- if (mixed) fixef(m)$cond else coef(m)
    parameters <- if (mixed) c(unlist(lapply(VarCorr(m)$cond, attr, "stddev")), sigma(m)^2)
      else if (inherits(m, "rma.mv")) sqrt(m$sigma2)
      else if (inherits(m, "rma.uni")) if (m$method == "EE") m$QE else c(sqrt(m$tau2), m$I2, m$QE)
    list(terms = I(names(b)), estimate = I(unname(b)), log_likelihood = c(logLik(m)), parameters = I(as.numeric(parameters)),
         std_error = I(unname(sqrt(diag(if (mixed) vcov(m)$cond else vcov(m))))))
  }
  levels <- unique(whole[[by]])[1:3]
  without <- summarize(whole[!whole[[by]] %in% levels, ])[c("estimate", "std_error")]
  line <- c(list(name = name, data = data, formula = formula, options = options, call = deparse1(call), by = by), summarize(whole), list(dropped = as.character(levels), without = without))
  writeLines(jsonlite::toJSON(line, auto_unbox = TRUE, digits = I(10)), out)
}
none <- setNames(list(), character())

cox <- function(name, formula, options = none, ...) {
  answer(name, "follow_up", formula, options, substitute(coxph(as.formula(f), d, eps = 1e-11, toler.chol = 1e-13, ...)), "id")
}
cox("cox", "Surv(time, status) ~ x + arm")
cox("cox ties", "Surv(month, status + 1) ~ x * arm - 1")
cox("cox strata", "Surv(month, status == 1) ~ x + offset(log(z)) + strata(site, z > 2)")
cox("cox by stratum", "Surv(month, event = status) ~ z + x * strata(site)")
cox("cox late entry", "Surv(entry, month, status) ~ x + arm + strata(site)", list(weights = "w", vcov = "classical"), weights = w, robust = FALSE)
cox("cox no censoring", "Surv(month) ~ x + z:strata(id %% 2)")
cox("cox robust", "Surv(month, status) ~ x + arm", list(weights = "w", vcov = "hc0"), weights = w, robust = TRUE)
cox("cox clustered", "Surv(entry, month, status) ~ x + strata(site)", list(cluster = "id", vcov = "cr0"), cluster = id)

known <- list(known_variance = "variance")
answer("meta", "bcg", "log_rr ~ 1 + (1|trial)", known, quote(rma(log_rr, variance, data = d, control = list(threshold = 1e-12))), "trial")
answer("meta ml", "bcg", "log_rr ~ latitude + (1|trial)", c(known, ml = TRUE),
       quote(rma(log_rr ~ latitude, variance, data = d, method = "ML", control = list(threshold = 1e-12, maxiter = 1000))), "trial")
answer("meta common", "bcg", "log_rr ~ latitude", known, quote(rma(log_rr ~ latitude, variance, data = d, method = "EE")), "trial")
answer("meta nested", "visits", "y ~ x + (1|id/rater)", list(known_variance = "w"), quote(rma.mv(y ~ x, w, random = ~ 1 | id / rater, data = d)), "id")

gamma <- function(name, formula, link, start = NULL) {
  answer(name, "visits", formula, list(family = "gamma", link = link), bquote(glmmTMB(as.formula(f), d, Gamma(.(link)), start = .(start))), "id")
}
gamma("gamma mixed", "amount ~ x + (1|id)", "log")
gamma("gamma crossed", "I(count + 1) ~ x + (1|id) + (1|rater)", "log")
gamma("gamma inverse", "amount ~ x + (1|id)", "inverse", list(beta = c(0.35, 0), theta = -3))
close(out)
