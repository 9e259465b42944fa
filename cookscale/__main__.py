"""`python -m cookscale`."""

from cookscale.cli import main

if __name__ == "__main__":
    main()
