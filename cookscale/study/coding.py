from cookscale.study.measures.coding import *  # noqa: F403
