from cookscale.study.measures.variances import *  # noqa: F403
