"""Run the simulation studies: python -m tests.studies --help"""

import os
import sys

if __name__ == "__main__":
    # Before numpy loads. The matrices are small, so threads only compete with the other jobs.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

    from tests.studies.command import main

    sys.exit(main())
