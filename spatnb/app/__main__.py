import sys

from spatnb.app import main

if __name__ == "__main__":
    sys.exit(main())
