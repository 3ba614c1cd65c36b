"""`python -m bzloop.app.cli`, for where the `bzloop` command is not on the path."""

from .main import main

if __name__ == "__main__":
    main()
