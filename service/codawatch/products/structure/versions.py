"""
The versions of velocity structure: dispersion curves, models and what follows from them.

A version is never replaced, so that settings can name one. `stored:N` may name a joint model too, which therefore
takes its number from the same sequence.
"""

from codawatch.store.versions import Family

VERSIONS = Family("structure")

# The products of this family. Each is also the name of the stage that makes it.
DISPERSION = "dispersion"
INVERSION = "inversion"
SENSITIVITY = "sensitivity"
OBSERVABLES = "observables"
JOINT = "joint"

ARRAY = "array"  # the name of the part that stands for all pairs together
