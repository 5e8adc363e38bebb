"""`python -m haplofield`."""

from haplofield.cli import main

if __name__ == "__main__":
    main()
