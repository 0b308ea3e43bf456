"""`python -m codawatch`."""

from codawatch.cli import main

if __name__ == "__main__":
    main()
