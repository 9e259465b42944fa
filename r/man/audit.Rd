\name{audit}
\alias{audit}
\alias{cscd}
\alias{outliers}
\alias{overturn}
\alias{fit}
\alias{scd}
\alias{cd}
\alias{mr}
\alias{logistic_cutoff}
\alias{elliptical_test}
\title{Which Rows, Subjects or Sites Drive a Fitted Model}
\description{
Each function runs the \command{cookscale} command of the same name on a fitted model. A \emph{set} is whatever is
deleted together: one row, or all the rows of a subject or site.
\tabular{ll}{
  \code{audit} \tab Does each result rest on a few sets? Start here.\cr
  \code{cscd} \tab Which sets move the estimates more than sets of their size and covariates should?\cr
  \code{outliers} \tab Which sets stand apart from the others, even where several hide one another?\cr
  \code{overturn} \tab How few sets would change a result's sign or significance?\cr
  \code{fit} \tab What are the estimates without these sets, or without each in turn?\cr
  \code{scd} \tab As \code{cscd}, but for size alone.\cr
  \code{cd} \tab How far does each deletion move the estimates?\cr
  \code{mr} \tab Which sets hold the coefficients most, in their own units?\cr
  \code{logistic_cutoff} \tab Which rows of a logistic regression pass a cutoff drawn from their law?\cr
  \code{elliptical_test} \tab Is this set an outlier, by an exact test?
}
}
\usage{
audit(model, ..., data = NULL)
cscd(model, ..., data = NULL)
outliers(model, ..., data = NULL)
overturn(model, ..., data = NULL)
fit(model, ..., data = NULL)
scd(model, ..., data = NULL)
cd(model, ..., data = NULL)
mr(model, ..., data = NULL)
logistic_cutoff(model, ..., data = NULL)
elliptical_test(model, ..., data = NULL)
}
\arguments{
  \item{model}{A fitted model; see \link{cookscale-models}. For \code{audit}, also a named list of them, or fixest's
    multiple estimations.}
  \item{\dots}{The command's options, by name.}
  \item{data}{The data frame that the model was fitted to. Give it only if the model's call no longer leads to it.}
}
\section{Options}{
\command{cookscale audit --help} in a terminal lists them. Messages name them as the command does:
\verb{--fail-on-flag} is \code{fail_on_flag = TRUE}, and \verb{--params a,b} is \code{params = c("a", "b")}.
\tabular{ll}{
  \code{by = "site"} \tab Delete each level of any column of the data. The default is the model's groups,
    \code{id} or matched sets, or else rows.\cr
  \code{drop = c("3", "17")} \tab In \code{fit}, the levels or row names to do without.\cr
  \code{drop = list("Smith, J")} \tab A single label with a comma in it.\cr
  \code{set = list(1:2, 5:7)} \tab In \code{cscd} and others, sets to delete together.\cr
  \code{params = "dose"} \tab Measure only these coefficients or terms.\cr
  \code{compare = "arm"} \tab Measure each level against the first.\cr
  \code{at = list(week = 12)} \tab Where \code{compare} compares them.\cr
  \code{marginal = "age"} \tab Measure average marginal effects.\cr
  \code{show = "name"} \tab Put columns of the data beside each set.\cr
  \code{output = "audit.html"} \tab Also write files, such as \file{.html}, \file{.tex} or \file{.csv}.\cr
  \code{plot = "audit.pdf"} \tab Also write the figure.
}
Standard errors are the model's own, unless \code{vcov}, \code{cluster} or \code{test} chooses others. An option that
would make another model, such as \code{subset} or \code{weights}, is refused: fit that model in R. Where the
model's weights count equal rows, name them in \code{frequency}, so that one of those rows is deleted at a time.
}
\value{
A data frame with the columns of the command's CSV, which prints as the report and plots as the figure; see
\code{\link{print.cookscale}}. Sets are named by text, and rows by their row names, so \code{data[result$set, ]} finds them.

The command's notices become messages, its warnings have the class \code{cookscale_warning}, and its errors
\code{cookscale_error}. If a \code{fail_} option finds what it looks for, the error has the class
\code{cookscale_failed_check}, and holds the \code{result}.
}
\seealso{\link{cookscale-package}, for installing the command.}
\examples{
\dontrun{
m <- lme4::lmer(weight ~ Time * Diet + (Time | Chick), ChickWeight)
result <- audit(m, compare = "Diet", at = list(Time = 21))
result
plot(result)
fit(m, drop = "35")

models <- list(Base = lm(mpg ~ wt, mtcars), Power = lm(mpg ~ wt + log(hp), mtcars))
audit(models, params = "wt")
}
}
