from cookscale.study.verdicts.apart import *  # noqa: F403
