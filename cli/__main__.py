"""`python -m tailwatch.cli`."""

from .main import main

if __name__ == "__main__":
    main(prog_name="tailwatch")
