"""The kinds of alert. They stand apart from the settings, since `--help` lists them and must not load those."""

from typing import Literal, get_args

Kind = Literal["velocity", "decorrelation", "clock", "data"]
KINDS: tuple[Kind, ...] = get_args(Kind)
