# Ways in which a copy of the model could silently be another model, or could fail.

source("support.R")

# The coefficients of the model's own columns without one row.
without_row <- function(m, name) {
  kept <- rownames(model.matrix(m)) != name
  coef(lm.fit(model.matrix(m)[kept, ], model.response(model.frame(m))[kept]))
}

check("poly and scale were computed before rows were dropped", {
  m <- lm(Ozone ~ poly(Temp, 2) + scale(Wind), airquality, subset = Month > 5)
  same_without(fit(m, drop = "117"), without_row(m, "117"))
})

check("options(contrasts =) at the fit, and contrasts on a column", {
  d <- transform(warpbreaks, third = gl(3, 1, 54))
  contrasts(d$tension, 1) <- cbind(trend = c(-1, 0, 3))
  before <- options(contrasts = c("contr.helmert", "contr.poly"))
  m <- lm(breaks ~ wool * tension + third, d)
  options(before)
  same_without(fit(m, drop = 5), without_row(m, "5"))
})

check("data sorted since the fit are matched by their row names", {
  d <- chicks
  m <- lm(weight ~ Time, d)
  d <- d[order(d$weight), ]
  same_without(fit(m, by = "Chick", drop = "35"), coef(lm(weight ~ Time, d, Chick != "35")))
})

check("data sorted and renumbered lend no column to the model's own copy", {
  d <- chicks
  m <- lm(weight ~ Time, d)
  d <- data.frame(d[order(d$weight), ], row.names = NULL)
  refused(suppressWarnings(fit(m, by = "Chick")), "Chick cannot be matched")
  same_without(fit(m, by = "Chick", drop = "35", data = chicks), coef(lm(weight ~ Time, d, Chick != "35")))
})

check("data changed since the fit give way to the model's own copy, with a warning", {
  d <- cars
  m <- lm(dist ~ log(speed), d)
  d$speed <- d$speed + 1
  said <- NULL
  result <- withCallingHandlers(cd(m), cookscale_warning = function(warning) {
    said <<- conditionMessage(warning)
    invokeRestart("muffleWarning")
  })
  near(result$cooks_d, cooks.distance(m))
  stopifnot(length(said) == 1, grepl("changed since the fit", said))
})

check("a model that keeps no copy is refused after the least change", needs = "survival", {
  d <- survival::veteran
  m <- survival::coxph(survival::Surv(time, status) ~ age + karno, d)
  d$age[7] <- d$age[7] + 0.1
  refused(fit(m), "fitted values, first in row 7")
  d <- data.frame(survival::veteran[137:1, ], row.names = NULL)
  refused(fit(m), "not the response that was fitted")
})

check("so is one whose groups, times or strata have changed", needs = "nlme", {
  d <- data.frame(nlme::Orthodont, visit = 1:4)
  m <- nlme::gls(distance ~ 1, d, nlme::corAR1(form = ~ visit | Subject), nlme::varIdent(form = ~ 1 | Sex))
  refused(fit(m, data = transform(d, visit = visit^2)), "structure is not that of the fit")
  refused(fit(m, data = transform(d, Subject = age)), "structure is not that of the fit")
  refused(fit(m, data = transform(d, Sex = rev(Sex))), "structure is not that of the fit")
  near(fit(m)$estimate, coef(m), 1e-4)
})

check("a user's own log, a user's function, and a constant from the environment", {
  log <- function(x) base::log(x + 5, 2)
  hinge <- function(x, at) pmax(x - at, 0)
  knee <- 3
  m <- lm(log(mpg) ~ log(hp) + hinge(wt, knee), mtcars)
  knee <- 4
  result <- fit(m, by = "carb", drop = 8, params = "hinge(wt, knee)")
  same_without(result, without_row(m, "Maserati Bora")[3])
})

check("coxph, with ties = \"breslow\", and cluster() moved into the call", needs = "survival", {
  library(survival)
  refit <- function(d) coxph(Surv(time, status) ~ rx + strata(sex) + cluster(litter), d, ties = "breslow")
  result <- fit(refit(rats), drop = 13)
  without <- refit(rats[rats$litter != 13, ])
  same_without(result, coef(without))
  near(result$std_error_without, sqrt(vcov(without)))
})

check("d$y ~ d$x", {
  d <- chicks
  m <- lm(d$weight ~ d$Time * d$Diet)
  b <- coef(lm(weight ~ Time * Diet, d, Chick != "35"))
  result <- fit(m, compare = "Diet", at = list(Time = 10), by = "Chick", drop = "35")
  near(result$estimate_without, b[3:5] + 10 * b[6:8])
})

check("data local to a function", {
  formula <- dist ~ sqrt(speed)
  m <- (function(local_data) lm(formula, local_data))(cars)
  same_without(fit(m, drop = 49), without_row(m, "49"))
})

check("compare, at and show take the user's names where terms are evaluated", {
  centre <- function(x) (x - mean(x)) / sd(x)
  feed <- function(x) factor(c("none", "low", "mid", "high")[x], c("none", "low", "mid", "high"))
  m <- lm(weight ~ (centre(Time) + I((Time - mean(Time))^2)) * feed(Diet), chicks)
  result <- fit(m, compare = "Diet", at = list(Time = 5.5), by = "Chick", drop = "35", show = "Diet")
  b <- matrix(coef(m)[-(1:3)], 3)
  near(result$estimate, b %*% with(chicks, c(1, (5.5 - mean(Time)) / sd(Time), (5.5 - mean(Time))^2)))
  stopifnot(identical(result$term, paste(c("low", "mid", "high"), "- none")), identical(result$Diet, rep("3", 3)))
})

check("marginal follows a column through poly and a user's function", {
  root <- function(x) x^(1 / 3)
  m <- glm(carb ~ poly(wt, 2) + root(hp), poisson, mtcars)
  slope <- function(name) {
    moved <- function(by) mean(predict(m, replace(mtcars, name, mtcars[name] + by), type = "response"))
    (moved(1e-4) - moved(-1e-4)) / 2e-4
  }
  near(fit(m, marginal = c("wt", "hp"))$estimate, c(slope("wt"), slope("hp")), 1e-4)
})

check("a term that depends on the order of the rows is not evaluated at other values", {
  m <- lm(weight ~ cumsum(Time) * Diet, chicks)
  refused(fit(m, compare = "Diet"), "all the rows at once")
})

check("other errors stop the run, show both, and write no file", needs = "nlme", {
  m <- nlme::lme(distance ~ age, nlme::Orthodont, ~ 1 | Subject)
  m$varFix <- 1.21 * m$varFix
  path <- tempfile(fileext = ".csv")
  refused(fit(m, output = path), "standard errors differ.*age .* 0\\.0677.* 0\\.0616")
  stopifnot(!file.exists(path))
})

check("where R stopped short, that is said and the better fit is analysed", {
  m <- suppressWarnings(glm(am ~ wt, binomial, mtcars, control = list(maxit = 2)))
  said <- NULL
  result <- withCallingHandlers(fit(m), cookscale_warning = function(warning) {
    said <<- conditionMessage(warning)
    invokeRestart("muffleWarning")
  })
  stopifnot(length(said) == 1, grepl("log-likelihood is higher", said))
  near(result$estimate, coef(glm(am ~ wt, binomial, mtcars)))
})

check("an option cannot change the model, but can choose its errors", {
  m <- lm(dist ~ speed, cars)
  refused(fit(m, subset = "speed > 5"), "another model")
  bread <- solve(crossprod(model.matrix(m)))
  near(fit(m, vcov = "hc0")$std_error, sqrt(diag(bread %*% crossprod(model.matrix(m) * resid(m)) %*% bread)))
})

check("imputations are refused with the way that works", {
  m <- lm(dist ~ speed, cbind(.imp = rep(1:2, each = 50), rbind(cars, cars)))
  way <- "saveRDS.*--imputation .imp --id .id"
  refused(fit(m), way)
  refused(fit(m, imputation = ".imp"), way)
  refused(fit(structure(list(), class = c("mira", "matrix"))), way)
})

finish()
