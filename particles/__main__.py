import sys

from particles.cli import main

if __name__ == "__main__":
    sys.exit(main())
