"""Run the command line as `python -m bbcompiler`."""

import sys

from bbcompiler.cli import main

sys.exit(main())
