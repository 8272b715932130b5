import sys

from pfscheck.cli import main

if __name__ == "__main__":
    sys.exit(main())
