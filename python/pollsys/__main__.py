import sys

from pollsys._cli import main

if __name__ == "__main__":
    sys.exit(main())
