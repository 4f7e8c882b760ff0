"""Measure the speed and memory targets, each as a ratio of two things measured side by side.

Run it on an idle machine. docs/performance.md gives the method.
"""

import argparse
import platform
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

from targets import TARGETS, Ratio, Setting

ROOT = Path(__file__).parent.parent
PEERS = ("assume-framework==0.6.0", "pypsa==1.4.0")


def install_peers(folder: Path) -> Path:
    """The Python of an environment that holds the peers and not Tieline."""
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "-q", *PEERS], check=True, stdout=sys.stderr)
    return python


def row(ratio: Ratio) -> str:
    value = ratio.numerator / ratio.denominator
    met = value >= ratio.target if ratio.at_least else value <= ratio.target
    cells = (
        ratio.what,
        f"{ratio.numerator:,.4g} / {ratio.denominator:,.4g} {ratio.unit}",
        f"{value:.3g}",
        f"{'≥' if ratio.at_least else '≤'} {ratio.target:g}",
        "met" if met else "**missed**",
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TARGETS, default=list(TARGETS), help="these targets")
    parser.add_argument("--rts-gmlc", type=Path, help="the RTS-GMLC repository, for the nodal target")
    parser.add_argument("--peers", type=Path, default=ROOT / ".venv-peers", help="ASSUME's and PyPSA's venv")
    arguments = parser.parse_args()
    peers = install_peers(arguments.peers) if "peers" in arguments.only else None
    print(f"{platform.platform()}, Python {platform.python_version()}\n")
    print("| Ratio | Measured | Value | Target | |\n|---|---|---|---|---|")
    for name in arguments.only:
        if name == "nodal" and arguments.rts_gmlc is None:
            print("| Nodal RTS-GMLC | not run: give --rts-gmlc | | | |")
            continue
        with TemporaryDirectory() as scratch:
            for ratio in TARGETS[name](Setting(Path(scratch), peers, arguments.rts_gmlc)):
                print(row(ratio), flush=True)


if __name__ == "__main__":
    main()
