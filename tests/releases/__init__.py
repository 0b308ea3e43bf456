"""What past releases promised. Each has a folder here, named by its commit, which `make_fixture.py` wrote."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parent
SURFACE_FILE = "surface.txt"
STORE_FILE = "simulated-store.tar.xz"
RELEASES = sorted(path.parent.name for path in FOLDER.glob(f"*/{SURFACE_FILE}"))
