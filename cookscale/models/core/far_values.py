from cookscale.models.columns.far_values import *  # noqa: F403
