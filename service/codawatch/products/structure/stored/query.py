"""Find the curves, models and sensitivities that a command or a route asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import matches_pair
from codawatch.errors import MissingExtraError, NotFoundError, UsageError
from codawatch.formats.model_text import ModelForm, model_text
from codawatch.products.structure.documents import BandSensitivity, Fit, PathResult, Pick
from codawatch.products.structure.rows import Picture, Section, StructureSummary, StructureVersion
from codawatch.products.structure.stored import parts
from codawatch.products.structure.stored.pictures import stored_picture, stored_section
from codawatch.products.structure.versions import ARRAY, DISPERSION, INVERSION, JOINT, SENSITIVITY, VERSIONS
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.forward import require_solver
from codawatch.statuses import Problem
from codawatch.store import Store
from codawatch.store.versions import Version

_Content = TypeVar("_Content")
_UNLISTED = ("layers", "layout", "status")  # of a summary: too long, of no use to a reader, and a column already


def version_row(version: Version) -> StructureVersion:
    """Describe a version of any product of this family: when and how it was made, and its summary in short."""
    return StructureVersion(
        version=version.number,
        product=version.product,
        made_at=times.iso(version.made_at),
        status=version.summary["status"],
        made_from=version.parent,
        settings_hash=version.settings_hash,
        program=version.program,
        settings=version.settings,
        summary={name: value for name, value in version.summary.items() if name not in _UNLISTED},
    )


class _Versions(NamedTuple):
    curves: Version | None
    models: Version | None  # that were fitted to those curves


@dataclass(frozen=True)
class StructureQuery:
    """
    A volcano's stored structure: by default its newest curves, and the newest models of those.

    Asking for what is not stored raises `NotFoundError`, which says why it is not.
    """

    store: Store
    volcano: Volcano
    version_number: int | None = None  # of curves or of models; either brings the other
    pair: str | None = None  # `A:B` with wildcards, or `array`; None for all

    @property
    def dispersion(self) -> Version:
        """The version of the curves."""
        return self._required(self._versions.curves, "dispersion curve")

    @property
    def inversion(self) -> Version:
        """The version of the models."""
        return self._required(self._versions.models, "model")

    def summary(self) -> StructureSummary:
        """Return both versions with the status of the array's model, or with the reason why there is none."""
        curves, models = self._versions
        if models:
            model = parts.model_summary(models)
            status = model["status"]
            reason = model["reason"]
        else:
            status, reason = self._why_missing()
        return StructureSummary(
            status=status,
            reason=reason,
            dispersion=version_row(curves) if curves else None,
            inversion=version_row(models) if models else None,
        )

    def versions(self) -> list[StructureVersion]:
        """Return every version that the volcano has, of any product of this family, the newest first."""
        return [version_row(version) for version in VERSIONS.list_versions(self.store, self.volcano.name)]

    def paths(self) -> dict[str, PathResult]:
        """Return what was measured of each matching pair."""
        return self._matching(parts.load_paths(self.store, self.dispersion))

    def curves(self) -> dict[str, list[Pick]]:
        """Return the matching curves by pair, the array's first."""
        return self._matching(parts.load_curves(self.store, self.dispersion, with_pairs=self.pair != ARRAY))

    def fits(self) -> dict[str, Fit]:
        """Return the inversion of each matching curve by pair, the array's first."""
        return self._matching(parts.load_fits(self.store, self.inversion))

    def section(self) -> Section:
        """Return the record section of the matching pairs."""
        return stored_section(self.store, self.dispersion, self.paths())

    def picture(self) -> Picture:
        """Return the time-frequency picture of the matching pair that has most picks."""
        return stored_picture(self.store, self.dispersion, self.paths())

    def model_text(self, form: ModelForm, start: str | None = None) -> str:
        """Return the model from this start, or else the best, as a file. The version may be a joint model too."""
        if self.version_number:
            joint = VERSIONS.newest(self.store, self.volcano.name, number=self.version_number, product=JOINT)
            if joint:
                summary = parts.model_summary(joint)
                title = _title(joint, f"joint model ({summary['status']})")
                return model_text(Layers.from_lists(summary["layers"]), form, title)

        fits = self.fits()
        pair = next(iter(fits))
        if len(fits) > 1 and pair != ARRAY:
            raise UsageError(f"{self.pair} matches {len(fits)} pairs; name one")
        models = {model["start"]: model for model in fits[pair]["models"]}
        if not models:
            raise NotFoundError(f"there is no model: {fits[pair]['reason']}")
        if start and start not in models:
            raise NotFoundError.among("start", start, models)
        best_start = next(iter(models))
        layers = Layers.from_lists(models[start or best_start]["layers"])
        return model_text(layers, form, _title(self.inversion, pair))

    def sensitivities(self) -> dict[str, BandSensitivity]:
        """
        Return the newest stored depths of each band of the settings, by the band's name.

        A band whose frequencies have changed since is left out, and all are if the settings name another `stored:N`.
        """
        version = VERSIONS.newest(self.store, self.volcano.name, product=SENSITIVITY)
        if version is None:
            return {}
        names_a_version = str(self.volcano.model).startswith("stored:")
        if names_a_version and self.volcano.model != version.settings["model"]:
            return {}
        stored = parts.load_bands(self.store, version)
        sensitivities = {}
        for band in self.volcano.bands:
            sensitivity = stored.get(band.name)
            # JSON gives the frequencies back as a list.
            if sensitivity and tuple(sensitivity["frequency_hz"]) == band.frequency_hz:
                sensitivities[band.name] = sensitivity
        return sensitivities

    @cached_property
    def _versions(self) -> _Versions:
        name = self.volcano.name
        if self.version_number is None:
            version = VERSIONS.newest(self.store, name, product=DISPERSION)
            if version is None:
                return _Versions(curves=None, models=None)
        else:
            version = VERSIONS.newest(self.store, name, number=self.version_number)
            if version is None or version.product not in (DISPERSION, INVERSION):
                raise NotFoundError(f"there are no curves or models of version {self.version_number}")
        if version.product == INVERSION:
            return _Versions(curves=VERSIONS.newest(self.store, name, number=version.parent), models=version)
        models = VERSIONS.newest(self.store, name, product=INVERSION, parent=version.number)
        return _Versions(curves=version, models=models)

    def _required(self, version: Version | None, what: str) -> Version:
        if version is None:
            raise NotFoundError(f"there is no {what}: {self._why_missing().reason}")
        return version

    def _why_missing(self) -> Problem:
        """Say why there are no curves or, if there are, why there are no models."""
        settings = self.volcano.structure
        if settings is None:
            return Problem("not_set", f'volcano "{self.volcano.name}" has no [volcano.structure] in the settings')
        if self._versions.curves:
            if not settings.inversion.enabled:
                return Problem("not_set", "the inversion is turned off in the settings")
            try:
                require_solver()
            except MissingExtraError as error:
                return Problem("no_solver", str(error))
        return Problem("pending", "`codawatch run` makes it, once a day of correlations is complete")

    def _matching(self, by_pair: Mapping[str, _Content]) -> dict[str, _Content]:
        """Keep the entries that `pair` asks for. The array is matched by its name only, and by no wildcard."""
        asked = (self.pair or "").strip().upper()
        if not asked:
            return dict(by_pair)
        matching = {}
        for pair, content in by_pair.items():
            if pair.upper() == asked or (pair != ARRAY and matches_pair(pair, asked)):
                matching[pair] = content
        if not matching:
            raise NotFoundError.among("pair", self.pair or "", by_pair)
        return matching


def _title(version: Version, what: str) -> str:
    top_m = parts.model_summary(version)["elevation_m"]
    return f"{version.volcano}, {what}, version {version.number}; the top is {top_m:.0f} m above sea level"
