# What comes back, and how the command is run.

source("support.R")

check("a result is the CSV's table under R's row names, prints as the report, and plots", {
  m <- lm(mpg ~ log(wt), mtcars)
  path <- tempfile(fileext = c(".csv", ".html"))
  result <- cscd(m, output = path)
  written <- read.csv(path[1])
  stopifnot(is.data.frame(result), identical(names(result), names(written)), is.logical(result$flagged))
  stopifnot(identical(result$set, rownames(mtcars)), identical(rownames(result), rownames(mtcars)))
  near(result$cd, 2 * cooks.distance(m))
  report <- capture.output(print(result))
  stopifnot(any(grepl("Linear model", report)), any(grepl("Toyota Corolla", report)))
  stopifnot(identical(class(head(result)), "data.frame"))
  page <- readLines(path[2])
  stopifnot(any(grepl("mpg ~ log(wt)", page, fixed = TRUE)), any(grepl("cookscale::cscd(m", page, fixed = TRUE)))
  stopifnot(!any(grepl(basename(tempdir()), c(report, page), fixed = TRUE)))
  pdf(picture <- tempfile())
  plot(result)
  dev.off()
  stopifnot(file.size(picture) > 20000)
})

check("audit takes a named list of models", {
  models <- list(Base = lm(mpg ~ wt, mtcars), Power = lm(mpg ~ wt + log(hp), mtcars, subset = cyl > 4))
  result <- audit(models, params = "wt")
  stopifnot(identical(result$model, names(models)), result$min_set %in% rownames(mtcars))
  near(result$estimate, vapply(models, function(m) coef(m)[["wt"]], 0))
  near(result$min_estimate, vapply(models, function(m) min(coef(m)[["wt"]] - dfbeta(m)[, "wt"]), 0))
})

check("one model that is not reproduced stops the whole list", {
  wrong <- lm(mpg ~ wt, mtcars)
  wrong$df.residual <- 10
  refused(audit(list(Right = lm(mpg ~ wt, mtcars), Wrong = wrong)), "In model Wrong: .*standard errors differ")
})

check("knitr shows the table and the figure", needs = "knitr", {
  folder <- tempfile()
  dir.create(folder)
  before <- setwd(folder)
  writeLines(c("```{r error = FALSE}", "cookscale::outliers(lm(stack.loss ~ ., stackloss))", "```"), "paper.Rmd")
  page <- readLines(knitr::knit("paper.Rmd", quiet = TRUE))
  size <- file.size(sub("^!\\[\\]\\((.*)\\)$", "\\1", grep("^!\\[", page, value = TRUE)))
  setwd(before)
  stopifnot(any(grepl("^\\| 21 ", page)), length(size) == 1, size > 10000)
})

check("text stays text, and the files are private and removed", {
  folder <- file.path(tempdir(), "a b'c $d")
  dir.create(folder)
  wrapper <- file.path(folder, "cookscale")
  modes <- file.path(folder, "modes")
  command <- cookscale:::find_command()
  script <- c("#!/bin/sh", paste("ls -ld \"$2\" >", shQuote(modes)), paste("exec", shQuote(command), "\"$@\""))
  writeLines(script, wrapper)
  Sys.chmod(wrapper, "700")
  labels <- c("=1+1", "$(echo no)", "it's", "a, \"b\"", "007", "NA", "Total", " x", "X", "x")
  d <- data.frame(`y; z` = cars$dist, x = cars$speed, `the site` = rep(labels, 5), check.names = FALSE)
  before <- options(cookscale.command = if (.Platform$OS.type == "unix") wrapper else command)
  files <- list.files(tempdir())
  result <- cd(lm(`y; z` ~ x, d), by = "the site", title = "$(echo no) `x`")
  options(before)
  stopifnot(identical(result$set, labels), identical(list.files(tempdir()), files))
  if (.Platform$OS.type == "unix") stopifnot(startsWith(readLines(modes), "drwx------"))
})

check("the command's errors are R's, and leave no file", {
  files <- list.files(tempdir())
  refused(overturn(lm(dist ~ speed, cars), parms = "speed"), "no option 'parms'. Did you mean 'params'")
  refused(overturn(lm(dist ~ speed, cars), params = "speed", fail_below = 50), "fail_ option")
  refused(overturn(lm(dist ~ speed, cars), "speed"), "needs a name")
  stopifnot(identical(list.files(tempdir()), files))
})

check("without the command, it says how to install it", {
  before <- options(cookscale.command = file.path(tempdir(), "absent"))
  refused(audit(lm(dist ~ speed, cars)), "pip install")
  options(before)
})

finish()
