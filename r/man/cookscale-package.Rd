\name{cookscale-package}
\alias{cookscale-package}
\alias{cookscale}
\docType{package}
\title{Audit a Fitted Model with the cookscale Command}
\description{
\code{\link{audit}(model)} says whether each result of a model rests on a few rows, subjects or sites. The package
computes no statistics. It hands the model to the \command{cookscale} command, which is written in Python.
}
\section{Installing the command}{
In a clone of cookscale, run \verb{pip install ".[plot,files]"}. The package looks for the command in this order:
\enumerate{
  \item \code{options(cookscale.command = "/path/to/cookscale")};
  \item the environment variable \env{COOKSCALE_COMMAND};
  \item the \env{PATH}, and then \file{~/.local/bin}.
}
}
\section{Your data}{
The model's variables, and any other columns that an analysis uses, pass through a folder in \code{\link{tempdir}()}
that only you can read. It is removed when the call ends, also after an error. A result holds the data, for its
figure; share \code{as.data.frame(result)}, which does not.
}
\seealso{\code{\link{audit}}, \link{cookscale-models}}
