import sys

from trilift.cli import main

sys.exit(main())
