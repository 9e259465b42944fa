from cookscale.models.columns.regressors import *  # noqa: F403
