"""`python -m garagelab`."""

from garagelab.cli.main import main

if __name__ == "__main__":
    main()
