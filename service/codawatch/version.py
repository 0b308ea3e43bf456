"""The program's version, which names the commit that it was installed from."""

from pathlib import Path

# Of a copy of the source that names no commit. It sorts before every version that does.
UNKNOWN_VERSION = "0.2.0+unknown"
# Building or installing writes this file, so that starting the program needs no git.
_VERSION_FILE = Path(__file__).with_name("version.txt")


def installed_version() -> str:
    """
    Return the version that the build recorded, such as `0.2.1797780419+gd23f5d9a1`.

    The third number is the commit's time in seconds since 1970, and its hash follows the `g`.
    """
    try:
        recorded = _VERSION_FILE.read_text(encoding="ascii").strip()
    except FileNotFoundError:
        return UNKNOWN_VERSION
    return recorded or UNKNOWN_VERSION
