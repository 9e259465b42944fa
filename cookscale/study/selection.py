from cookscale.study.preparing.selection import *  # noqa: F403
