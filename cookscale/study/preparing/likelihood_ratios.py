"""`--test lr`, and what has no likelihood to compare."""

from cookscale.errors import UsageError
from cookscale.inference.likelihood_ratios import LikelihoodRatios
from cookscale.models.core.capabilities import HasFirstStages
from cookscale.models.core.fit import Fit
from cookscale.models.core.restriction import Restrictable
from cookscale.options.request import Request


def likelihood_ratios(fit: Fit, request: Request) -> LikelihoodRatios:
    robust = "likelihood ratios rely on the model's own variances"
    obstacles = (
        (request.sampling_weights, "--sampling-weights", robust),
        (request.cluster, "--cluster", robust),
        (request.vcov not in (None, "classical"), f"robust errors (--vcov {request.vcov})", robust),
        (request.imputation, "--imputation", "the copies are pooled by Wald's test"),
        (request.tau == "dl", "--tau dl", "that estimate maximizes no likelihood"),
        (request.marginal, "--marginal", "a marginal effect is no combination of the coefficients"),
        (request.pairs, "--pairs", "those are judged by Tukey's test"),
        (isinstance(fit, HasFirstStages), "instruments", "two-stage least squares has no likelihood"),
        (fit.summary.log_likelihood is None, f"the {fit.summary.family} family", "it has no likelihood"),
        (fit.scale.is_pseudo, "counts that are not whole numbers", "they have no likelihood"),
        (not isinstance(fit, Restrictable), f"this model ({fit.summary.kind})", "it has no fit under a hypothesis"),
    )
    for is_there, what, why in obstacles:
        if is_there:
            raise UsageError(f"--test lr cannot go with {what}, since {why}. Without --test the tests are Wald's.")
    return LikelihoodRatios(fit)
