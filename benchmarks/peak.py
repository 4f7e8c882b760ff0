"""Run a command and print its peak resident memory in MB. It needs Linux or macOS.

A child starts with its parent's peak on Linux, so the parent must be as small as this script.
"""

import resource
import subprocess
import sys

subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6)
