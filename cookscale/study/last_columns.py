from cookscale.study.measures.last_columns import *  # noqa: F403
