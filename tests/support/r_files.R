# Writes the R data files that tests/data/test_r_files.py reads. Run it in tests/support/data.

frame <- data.frame(
  y = c(3.1, 4.7, 2.2, 8.9, NA, 6.4, 5.0, 7.3, 1.8, 9.6, 4.4, 6.1),
  count = c(1L, NA, 3:12),
  dose = factor(rep(c("none", "low", "high"), 4), c("none", "low", "high")),
  grade = ordered(rep(c("poor", "fair", "good"), each = 4), c("poor", "fair", "good")),
  district = factor(c(30, 4, NA, 200)[c(1:4, 1, 2, 4, 4, 1, 2, 1, 2)]),
  word = c("caf\u00e9", iconv("na\u00efve", "UTF-8", "latin1"), NA, rep("plain", 9)),
  passed = c(TRUE, NA, rep(c(FALSE, TRUE), 5)),
  day = as.Date("2024-02-28") + c(0:10, NA),
  moment = as.POSIXct("2024-01-01", tz = "America/New_York") + 86400 * (0:11),
  wait = as.difftime(1:12, units = "weeks"),
  row.names = month.abb
)
frame$numeral <- as.character(c(0.1 + 0.2, NA, 1:10))
frame$scaled <- scale(1:12)
frame$pair <- cbind(1:12, 12:1)
frame$nested <- as.list(1:12)
frame$summed <- C(frame$dose, sum)
frame$trend <- frame$custom <- frame$unknown <- frame$dose
contrasts(frame$trend, 1) <- cbind(slope = c(0, 1, 3))
contrasts(frame$custom) <- cbind(c(-2, 1, 1), c(0, -1, 1))
attr(frame$unknown, "contrasts") <- "contr.mine"

saveRDS(frame, "frame.rds")
saveRDS(frame, "frame_ascii.rds", ascii = TRUE, version = 2, compress = "bzip2")

# Beside its frames a workspace holds code, which must not be run, and types that rdata lacks.
first <- frame[1:3]
second <- data.frame(x = 1:3)
model <- lm(y ~ dose, first)
compiled <- compiler::cmpfun(function(x) switch(x, a = function(y) y + 1, b = paste("a", x)))
bytes <- as.raw(1:3)
places <- list(.BaseNamespaceEnv, as.environment("package:stats"))
delayedAssign("promise", stop("run"))
suppressWarnings(save(
  compiled, bytes, places, promise, model, first, second,
  file = "workspace.RData", eval.promises = FALSE, compress = "xz"
))
saveRDS(model, "model.rds")

dput(coef(lm(y ~ summed + grade, frame)))
dput(coef(lm(y ~ trend, frame)))
dput(coef(lm(y ~ custom, frame)))
