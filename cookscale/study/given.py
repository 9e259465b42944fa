from cookscale.study.measures.given import *  # noqa: F403
