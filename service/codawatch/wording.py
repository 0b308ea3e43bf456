"""Small pieces of English that messages share."""


def listed(names: list[str], most: int = 4) -> str:
    """
    Join names with commas and "and". Of more than `most`, the last are only counted.

    >>> listed(["A", "B", "C"])
    'A, B and C'
    >>> listed(["A", "B", "C", "D", "E"])
    'A, B, C and 2 more'
    """
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
