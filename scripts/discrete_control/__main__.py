"""Run the command line, for `python -m discrete_control`."""

import sys

from discrete_control.interface.command_line import main

sys.exit(main())
