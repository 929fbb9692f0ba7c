"""`python -m consim`."""

from consim.cli import main

if __name__ == "__main__":
    main()
