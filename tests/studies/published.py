"""Figures from Zhu, Ibrahim and Cho, "Degree of perturbation and scaled Cook's distance", and its supplement.

Each is a mean or a standard deviation over their 100 data sets. A tuple has one for each cluster that they print.
"""

# Table 1, of 30 clusters, by scenario and kind of cluster. "gap" is the refitted value less its approximation.
THIRTY = {
    ("clean", "1 row"): {"cd": (0.036, 0.041), "gap": (0.00022, 0.0002), "mean": (0.050,), "sd": (0.075,)},
    ("clean", "4 rows"): {"cd": (0.133,), "gap": (0.00345,), "mean": (0.083,), "sd": (0.107,)},
    ("clean", "8 rows"): {
        "cd": (0.159, 0.156),
        "gap": (0.00124, 0.00271),
        "mean": (0.137, 0.141),
        "sd": (0.142, 0.145),
    },
    ("clean", "9 rows"): {
        "cd": (0.162, 0.164),
        "gap": (0.00001, -0.00027),
        "mean": (0.165, 0.174),
        "sd": (0.174, 0.177),
    },
    ("planted", "1 row"): {"cd": (0.033,), "gap": (0.00018,), "mean": (0.055,), "sd": (0.080,)},
    ("planted", "4 rows"): {"cd": (0.087,), "gap": (0.00055,), "mean": (0.070,), "sd": (0.088,)},
    ("planted", "8 rows"): {"cd": (0.138, 0.120), "gap": (0.0, 0.00085), "mean": (0.140, 0.130), "sd": (0.149, 0.135)},
    ("planted", "9 rows"): {
        "cd": (0.140, 0.143),
        "gap": (0.00019, -0.00111),
        "mean": (0.159, 0.177),
        "sd": (0.163, 0.185),
    },
    ("planted", "small planted"): {"cd": (0.343,), "gap": (0.00555,), "mean": (0.056,), "sd": (0.082,)},
    ("planted", "large planted"): {"cd": (0.508,), "gap": (0.03245,), "mean": (0.197,), "sd": (0.205,)},
}

# Table 1 again: the same gaps for the null law. For ordinary clusters, the least and the greatest.
NULL_GAPS = {
    ("clean", "ordinary"): {"mean": (-0.00144, 0.00211), "sd": (0.00036, 0.00218)},
    ("planted", "ordinary"): {"mean": (-0.00116, 0.00170), "sd": (0.00010, 0.00211)},
    ("planted", "small planted"): {"mean": (-0.00129,), "sd": (0.00251,)},
    ("planted", "large planted"): {"mean": (0.00192,), "sd": (0.00077,)},
}

# The supplement's Table 2, of 12 clusters: the mean and sd of CSCD1, then of CSCD2. Ordinary clusters as above.
TWELVE = {
    ("clean", "held", "ordinary"): ((-0.008, 0.364), (0.789, 1.380), (0.732, 2.076), (1.977, 3.825)),
    ("planted", "held", "ordinary"): ((-0.293, -0.072), (0.565, 0.883), (0.142, 0.934), (1.465, 2.305)),
    ("planted", "held", "small planted"): ((2.583,), (1.489,), (9.721,), (5.215,)),
    ("planted", "held", "large planted"): ((0.644,), (0.962,), (2.234,), (2.189,)),
    ("clean", "refitted", "ordinary"): ((-0.016, 0.351), (0.739, 1.583), (0.854, 2.210), (2.160, 3.946)),
    ("planted", "refitted", "ordinary"): ((-0.294, -0.096), (0.540, 0.862), (0.166, 0.992), (1.497, 2.345)),
    ("planted", "refitted", "small planted"): ((2.486,), (1.477,), (9.654,), (5.280,)),
    ("planted", "refitted", "large planted"): ((1.061,), (1.695,), (3.516,), (4.620,)),
}
