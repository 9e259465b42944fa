\name{cookscale-models}
\alias{cookscale-models}
\title{The Models That cookscale Takes, and How It Checks Them}
\description{
cookscale fits the model again, from the values that the model saw. It goes on only if it reproduces R's rows,
coefficients and standard errors.
}
\section{Models}{
Any other class is refused by name, even one that inherits from these.
\tabular{lll}{
  \strong{Package} \tab \strong{Functions} \tab \strong{Refused}\cr
  stats \tab \code{lm}, \code{aov}, \code{glm} \tab \code{Error()}, \code{quasi()}, a fixed theta\cr
  MASS \tab \code{glm.nb}, \code{polr} \tab The links loglog and cauchit in \code{polr}\cr
  lme4, lmerTest \tab \code{lmer}, \code{glmer}, \code{glmer.nb} \tab \code{nAGQ = 0}\cr
  nlme \tab \code{gls}, \code{lme} \tab Fixed parameters; see below\cr
  mmrm \tab \code{mmrm} \tab \code{ad}, \code{toep}, a covariance for each group, the nonlinear Kenward-Roger,
    \code{Empirical-Jackknife}\cr
  survival \tab \code{coxph}, \code{clogit}, \code{survreg} \tab Exact ties in \code{coxph}, \code{tt()}, penalties,
    distributions but Weibull, lognormal and Gaussian\cr
  AER \tab \code{tobit} \tab Two limits\cr
  fixest \tab \code{feols}, \code{fepois}, \code{feglm} \tab Lags; errors but iid, robust and clustered\cr
  metafor \tab \code{rma}, \code{rma.mv} \tab Methods but REML, ML, DL and EE; random terms but intercepts\cr
  survey \tab \code{svyglm} \tab Finite population corrections, calibration, replicate weights\cr
  ordinal \tab \code{clm}, \code{clmm} \tab Scale and nominal effects, structured thresholds\cr
  nnet \tab \code{multinom} \tab A matrix response, decay\cr
  glmmTMB \tab \code{glmmTMB} \tab Dispersion models, structured covariances, random terms for the zeros\cr
  pscl \tab \code{zeroinfl}, \code{hurdle} \tab Geometric counts, a zero part that is not logistic
}
Of nlme's structures it takes \code{corCompSymm}, \code{corAR1}, \code{corCAR1}, \code{corSymm}, \code{corExp},
\code{varIdent}, \code{varFixed}, and \code{varPower} or \code{varExp} of a covariate.
}
\section{The comparison}{
A difference is measured in standard errors. It may be \eqn{10^{-5}}{1e-5} in least squares, 0.003 in other
regressions, and 0.02 where R uses a general optimizer, as for variances. Beyond that the call stops and shows both
fits. If cookscale's log-likelihood is the higher, by enough to explain the difference, it warns and goes on with its
own fit.

Where R has two conventions for a standard error, as nlme has under ML, a message says which cookscale follows.
}
\section{Terms and data}{
R evaluates every term, so your own functions, constants and contrasts are those of the fit. For \code{compare},
\code{at} and \code{marginal}, R evaluates the term at other values as \code{predict} does. A term such as
\code{cumsum(x)} has no such value, and is refused there.

Most models keep a copy of their variables, and that copy is analysed even if the data have changed. Other columns,
for \code{by} or \code{show}, are used only if the data still give the model's variables under the same row names. A
model that keeps no copy, as from \code{coxph}, \code{gls} or \code{feols}, is refused if its variables have changed.
}
