import os

# The tests' matrices are small, and threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["SHELL"] = "sh"  # printed commands are quoted for it
