"""Small pieces of English that messages share."""


def listed(names: list[str], most: int = 4) -> str:
    """
    >>> listed(["A", "B", "C"])
    'A, B and C'
    """
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
