from cookscale.models.columns.culprits import *  # noqa: F403
