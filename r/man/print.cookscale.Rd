\name{print.cookscale}
\alias{print.cookscale}
\alias{plot.cookscale}
\alias{as.data.frame.cookscale}
\alias{[.cookscale}
\title{Show a Result}
\description{
A result prints as the command's report, and plots as its figure. In R Markdown and Quarto it shows as the table and
the figure. A part of it, or a copy that you have changed, is an ordinary data frame.
}
\usage{
\method{print}{cookscale}(x, ...)
\method{plot}{cookscale}(x, ...)
\method{as.data.frame}{cookscale}(x, ...)
\method{[}{cookscale}(x, ...)
}
\arguments{
  \item{x}{A result of \code{\link{audit}} or another command.}
  \item{\dots}{Passed on where \code{x} is taken as a data frame.}
}
\details{
The first \code{plot} of a result runs the analysis again, except in knitr, which draws the figure at once. It is a
bitmap. For a vector figure from a single run, give the command \code{plot = "figure.pdf"}.
}
\value{\code{print} and \code{plot} return \code{x}, invisibly. The others return the table without the report.}
