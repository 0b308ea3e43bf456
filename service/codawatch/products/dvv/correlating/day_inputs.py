"""What a day's correlations are made from, and the fingerprints that tell whether that has changed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from codawatch import statuses
from codawatch.digests import digest
from codawatch.formats.coverage import Stretch
from codawatch.products.dvv.correlating.components import components_of
from codawatch.products.dvv.correlating.keeping import source_channels
from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.products.dvv.queries.imports import ImportKey
from codawatch.waveforms.holdings import Recorded
from codawatch.waveforms.orientation import Recipe


@dataclass(frozen=True)
class Fingerprint:
    """
    Tells whether a channel's day has changed, and whether it is the metadata or the waveforms that have.

    A stack's `input_digest` is the text of its first channel's fingerprint, followed by that of its second.

    >>> stored = Fingerprint("a", "b").text + Fingerprint("c", "d").text
    >>> stored
    'a/b c/d '
    >>> Fingerprint.from_stored(stored)
    [Fingerprint(metadata='a', data='b'), Fingerprint(metadata='c', data='d')]
    """

    metadata: str  # of the responses and orientations
    data: str  # of the content of the files, and of what was cut out of them

    @property
    def text(self) -> str:
        """The form in which it is stored."""
        return f"{self.metadata}/{self.data} "

    @classmethod
    def from_stored(cls, input_digest: str) -> list["Fingerprint"]:
        """Return the fingerprints of a stored stack's two channels. An imported stack has none."""
        fingerprints = []
        for text in input_digest.split():
            metadata, slash, data = text.partition("/")
            if slash:
                fingerprints.append(cls(metadata, data))
        return fingerprints


@dataclass(frozen=True)
class ChannelInput:
    """What one channel is made from on one day. N, E, R and T may be rotated from two recorded channels."""

    recipe: Recipe  # which recorded channels enter it, with their weights and responses
    fingerprint: Fingerprint
    fingerprint_with_gone: Fingerprint  # what it was while the files that have since vanished were there
    lost_channels: list[str]  # recorded channels of which some data is gone

    @classmethod
    def of(
        cls, channel: str, recipe: Recipe, recorded: Mapping[str, Recorded], cuts: Mapping[str, list[Stretch]]
    ) -> "ChannelInput":
        """Take a channel's fingerprints from the day's files and the stretches cut out of them, both by channel."""
        sources = recipe.channels
        if not sources and channel in recorded:  # it has files, but no metadata with which to use them
            sources = [channel]
        present_data = [recorded[source].fingerprint(with_gone=False) for source in sources]
        data_with_gone = [recorded[source].fingerprint(with_gone=True) for source in sources]
        cut_out = [cuts[source] for source in source_channels(channel, recipe) if source in cuts]
        if cut_out:
            present_data.append(digest(cut_out))
            data_with_gone.append(digest(cut_out))
        metadata = digest(recipe.fingerprint)[:8]
        return cls(
            recipe=recipe,
            fingerprint=Fingerprint(metadata, digest(present_data)),
            fingerprint_with_gone=Fingerprint(metadata, digest(data_with_gone)),
            lost_channels=[source for source in sources if recorded[source].has_lost_data],
        )

    @property
    def is_usable(self) -> bool:
        """Whether some of the day has both a recording and the metadata that it needs."""
        return bool(self.recipe.parts)

    @property
    def is_recorded(self) -> bool:
        """Whether the channel recorded anything on this day, usable or not."""
        return self.is_usable or any(problem.status != statuses.NO_DATA for problem in self.recipe.problems)


@dataclass(frozen=True)
class DayInputs:
    """All the waveforms and metadata of one volcano's day."""

    volcano: str
    day: int  # its start, in seconds since 1970
    recorded: dict[str, Recorded]  # the files, by recorded channel
    cuts: dict[str, list[Stretch]]  # the stretches that were taken out of those files, by recorded channel
    channels: dict[str, ChannelInput]  # for each component that is in a pair, by its name
    redo: bool  # the user has asked to compute the day afresh, and to discard what cannot be
    rotated: Collection[str] = ()  # the R and T channels that are made from horizontals

    def components_of(self, pair: str) -> tuple[str, str]:
        """Return the names under which `channels` has a pair's two components."""
        return components_of(pair, self.rotated)

    def pair_digest(self, pair: str) -> str:
        """Return the `input_digest` of a stack that is made from the pair's files as they are."""
        return "".join(self.channels[channel].fingerprint.text for channel in self.components_of(pair))

    def pair_digest_with_gone(self, pair: str) -> str:
        """Return the `input_digest` of a stack that was made before some of the pair's files vanished."""
        return "".join(self.channels[channel].fingerprint_with_gone.text for channel in self.components_of(pair))


class ChosenImport(NamedTuple):
    """The imported correlation that stands for a pair's day, if its waveforms do not."""

    key: ImportKey
    checksum: str


@dataclass(frozen=True)
class SetWork:
    """One set of correlations that is due on a day."""

    set_id: int
    method: CorrelationMethod
    series_ids: dict[str, int]  # by pair
    imports: dict[str, ChosenImport]  # by pair
    input_digest: str  # of the pairs and all their inputs; once it is stored, the day is up to date
