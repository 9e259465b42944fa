from cookscale.study.reporting.cautions import *  # noqa: F403
