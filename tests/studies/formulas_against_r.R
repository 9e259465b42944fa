# R's answers for formulas_against_r.py: Rscript formulas_against_r.R DATA.csv CASES.json ANSWERS.json
suppressMessages({
  library(splines)
  library(lme4)
  library(jsonlite)
})
logit <- qlogis
contr.sdif <- MASS::contr.sdif
paths <- commandArgs(TRUE)
data <- read.csv(paths[1], check.names = FALSE)
data$day <- as.Date(data$day)
# The order that an English locale gives, whatever the locale here. Other text sorts alike in all of them.
data$arm <- factor(data$arm, c("control", "Drug", "placebo"))
data$grade <- factor(data$grade)

columns <- function(m) unname(t(as.matrix(m)))
unchecked <- lmerControl(
  check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore", check.nlev.gtr.1 = "ignore",
  check.rankX = "ignore", check.scaleX = "ignore"
)

fixed_part <- function(frame, X) {
  y <- model.response(frame)
  list(
    rows = I(as.integer(rownames(frame))), names = I(as.character(colnames(X))), matrix = columns(X),
    response = columns(if (is.character(y) || is.factor(y)) as.integer(factor(y)) - 1 else unclass(y) + 0),
    offset = if (!is.null(model.offset(frame))) I(as.numeric(model.offset(frame)))
  )
}

answer <- function(case) {
  formula <- as.formula(case$formula)
  subset <- if (!is.null(case$subset)) str2lang(case$subset)
  if (!isTRUE(case$mixed)) {
    frame <- eval(bquote(lm(.(formula), data, subset = .(subset), method = "model.frame")))
    X <- model.matrix(terms(frame), frame)
    labels <- c("(Intercept)", attr(terms(frame), "term.labels"))[attr(X, "assign") + 1]
    return(c(fixed_part(frame, X), list(terms = I(labels))))
  }
  parsed <- eval(bquote(lFormula(.(formula), data, subset = .(subset), control = unchecked)))
  terms <- parsed$reTrms
  random <- lapply(seq_along(terms$cnms), function(i) {
    q <- length(terms$cnms[[i]])
    Zt <- as.matrix(terms$Ztlist[[i]])
    group <- as.integer(terms$flist[[attr(terms$flist, "assign")[i]]])
    list(
      columns = I(all.vars(str2lang(sub("^.*\\| ", "", names(terms$Ztlist)[i])))), names = I(terms$cnms[[i]]),
      matrix = unname(rowsum(Zt, rep_len(seq_len(q), nrow(Zt)))), codes = I(match(group, unique(group)) - 1)
    )
  })
  c(fixed_part(parsed$fr, parsed$X), list(random = random))
}

answers <- lapply(read_json(paths[2]), function(case) {
  tryCatch(suppressWarnings(answer(case)), error = function(e) list(error = conditionMessage(e)))
})
write_json(answers, paths[3], auto_unbox = TRUE, digits = NA, null = "null")
