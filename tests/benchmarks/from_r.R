# What the R package adds to a job of 100,000 rows: Rscript tests/benchmarks/from_r.R
# Each job runs from R, and by the command alone from a CSV file, with the same table and report as its result.

set.seed(1)
n <- 1e5
d <- data.frame(x = rnorm(n), z = rexp(n), arm = sample(c("A", "B", "C"), n, TRUE), site = rep(1:2000, each = 50))
d$y <- d$x + log(d$z) + rnorm(2000)[d$site] + rnorm(n)
d[paste0("unused", 1:20)] <- rnorm(n)
row.names(d) <- paste0("patient", seq_len(n))
files <- tempfile(fileext = c(".csv", ".csv", ".txt"))
write.csv(d[1:5], files[1], row.names = FALSE)

# Processor seconds, the least of three runs, so that a busy machine matters less.
seconds <- function(run) min(replicate(3, sum(system.time(run())[-3])))

compare <- function(command, model) {
  words <- c(command, deparse(formula(model)), files[1], "--jobs", 1, "-o", files[2], "-o", files[3])
  alone <- seconds(function() system2(cookscale:::find_command(), shQuote(words), stdout = FALSE))
  from_r <- seconds(function() getExportedValue("cookscale", command)(model, jobs = 1))
  cat(sprintf("%s, %s: %.2f s alone, %.2f s from R\n", command, class(model)[1], alone, from_r))
}

compare("cd", lm(y ~ x + log(z) + arm, d))
compare("fit", lme4::lmer(y ~ x + log(z) + arm + (1 | site), d))
