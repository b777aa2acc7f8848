"""``python -m epiloom``."""

from epiloom.cli.main import main

if __name__ == "__main__":
    main()
