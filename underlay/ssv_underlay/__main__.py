"""`python -m ssv_underlay NEED...` installs "ros" or extras, and rebuilds changed interfaces."""

import argparse
import signal
import sys
from pathlib import Path

from ssv_underlay import needs, steps

parser = argparse.ArgumentParser(prog="python -m ssv_underlay", description=__doc__)
parser.add_argument("needs", nargs="*", help='"ros", or extras of pyproject.toml')
parser.add_argument("--checkout", type=Path, help="install SSV itself first, from this folder")
args = parser.parse_args()

for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)
try:
    needs.provide(args.needs, args.checkout)
except steps.SetupError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    print("\nInterrupted; the same command goes on from here", file=sys.stderr)
    sys.exit(130)
