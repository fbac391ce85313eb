"""Run a command against a fresh server, whose address becomes its last argument.

Run it as: .venv/bin/python -m scripts.with_server COMMAND...
"""

import subprocess
import sys

from benchmarks.servers import serving


def main(*command: str) -> int:
    with serving(SABR_DRAIN_SECONDS="0") as server:
        return subprocess.run([*command, server.url]).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
