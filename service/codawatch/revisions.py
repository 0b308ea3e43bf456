"""
The revision of each thing that is saved only to save time. They are apart from the program's version, so that an
upgrade keeps what is still right.

Raise one whenever the code would now make that thing differently from the same inputs. It is then made afresh.
"""

METADATA_CACHE = 1  # epochs and responses, as parsed from an inventory
GREENS_CACHE = 1  # Green's functions of a layered model
SETTLED_DAYS = 1  # the marks of old days in which nothing was due
WATCH_MEMORY = 3  # checkpoints of the alert rules and of the network's means
SEEDLINK_POSITION = 1  # packet numbers; without them, all that a server still has is asked for once
