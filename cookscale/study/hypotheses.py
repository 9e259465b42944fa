from cookscale.study.measures.hypotheses import *  # noqa: F403
