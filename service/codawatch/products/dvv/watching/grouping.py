"""Which of a band's pairs are judged together, under what name, and by which rules."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property

from codawatch.alerting.rules.agreement import is_station_pair, station_pair_of
from codawatch.config import Band, Volcano
from codawatch.config.alerts import PairOverride, Rules


class Grouping:
    """
    The series that the rules and the means take of a band.

    With `combine_components`, the pairs of two stations, or of one, make one *combination*, which is named as
    `XX.A.*.*:XX.B.*.*`. A pair that is the only one of its stations stays as it is.
    """

    def __init__(self, volcano: Volcano, band: Band, pairs: Iterable[str]) -> None:
        self.max_error_percent = band.max_error_percent
        self._band_rules = volcano.rules_for(band)
        self._by_stations: dict[str, list[str]] = defaultdict(list)
        for pair in pairs:
            self._by_stations[station_pair_of(pair)].append(pair)
        self._combined_names = set()
        if band.combine_components:
            self._combined_names = {name for name, pairs in self._by_stations.items() if len(pairs) > 1}

    @cached_property
    def names(self) -> list[str]:
        """The names of all the series, sorted."""
        return sorted({self.name_of(pair) for pairs in self._by_stations.values() for pair in pairs})

    @cached_property
    def combinations(self) -> dict[str, list[str]]:
        """The pairs that enter each combination. One that an override has taken from the velocity rule does not."""
        combinations = {}
        for name in sorted(self._combined_names):
            pairs = self._by_stations[name]
            watched = [pair for pair in pairs if "velocity" in self._band_rules.for_pair(pair).kinds]
            combinations[name] = watched or pairs
        return combinations

    @cached_property
    def rules(self) -> Rules:
        """The band's alert rules, with an override for each combination of which an override matches a pair."""
        overrides = [self._override(name, pairs) for name, pairs in self.combinations.items()]
        added = tuple(override for override in overrides if override)
        return self._band_rules.model_copy(update={"pairs": self._band_rules.pairs + added})

    def name_of(self, pair: str) -> str:
        """Return the name of the series in which a pair is judged."""
        name = station_pair_of(pair)
        return name if name in self._combined_names else pair

    def present_names(self, name: str) -> set[str]:
        """Return the series that stand for a pair or a combination, which may be of other settings or channels."""
        if is_station_pair(name):
            pairs = self._by_stations.get(name, [])
        else:
            pairs = [pair for pair in self._by_stations.get(station_pair_of(name), []) if pair == name]
        return {self.name_of(pair) for pair in pairs}

    def with_combinations(self, pairs: Collection[str]) -> set[str]:
        """Return these pairs, together with the combinations that they are part of."""
        return {*pairs, *map(self.name_of, pairs)}

    def _override(self, name: str, pairs: list[str]) -> PairOverride | None:
        """Join the overrides that match any of these pairs. The last wins, but a kind stays on if any pair has it."""
        matching = [override for override in self._band_rules.pairs if any(map(override.applies_to, pairs))]
        if not matching:
            return None
        given: dict[str, object] = {}
        for override in matching:
            given |= {key: getattr(override, key) for key in override.model_fields_set}
        kinds = {kind for pair in pairs for kind in self._band_rules.for_pair(pair).kinds}
        return PairOverride.model_validate(given | {"match": name, "kinds": sorted(kinds)})
