import sys

from .cli.main import run

if __name__ == "__main__":  # a batch's workers import this file too
    sys.exit(run())
