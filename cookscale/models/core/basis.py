from cookscale.models.columns.basis import *  # noqa: F403
