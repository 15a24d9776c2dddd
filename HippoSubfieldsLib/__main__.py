import sys

from .cli.main import main

if __name__ == "__main__":  # a batch's workers import this file too
    sys.exit(main())
