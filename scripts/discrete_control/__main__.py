import sys

from discrete_control.interface.command_line import main

sys.exit(main())
