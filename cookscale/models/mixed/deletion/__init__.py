"""Deletion from models with variance parameters.

`pieces` holds those parameters. `reestimation` finds them anew without each set, and `gaussian` fills it in for
Gaussian models. Its quickest way is `by_series`, which rests on `power_series`.
"""
