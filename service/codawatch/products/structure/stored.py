"""What is stored of a volcano's velocity structure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import matches_pair
from codawatch.errors import MissingExtraError, NotFoundError, UsageError
from codawatch.formats.model_text import ModelForm, model_text
from codawatch.presenting.rows import Rows, fields
from codawatch.products.structure import rows
from codawatch.products.structure.versions import ARRAY, DISPERSION, INVERSION, JOINT, SENSITIVITY, VERSIONS
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.dispersion import Analysis, Criteria
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store
from codawatch.store.versions import Part, Version

ASSUMPTION = "The coda is taken to be fundamental-mode Rayleigh waves in flat layers. Body waves in it reach deeper."
_MOST_TRACES = 60
_PICTURE = (72, 120)


def version_row(version: Version) -> rows.StructureVersion:
    return {
        "version": version.number,
        "product": version.product,
        "made_at": times.iso(version.made_at),
        "status": version.summary["status"],
        "made_from": version.parent,
        "settings_hash": version.settings_hash,
        "program": version.program,
        "settings": version.settings,
        "summary": {
            name: value for name, value in version.summary.items() if name not in ("layers", "layout", "status")
        },
    }


def picture_of(
    pair: str, stack: Floats, rate_hz: float, distance_km: float, curve: Rows, window_km_s: tuple[float, float]
) -> rows.Picture:
    """It spans the periods that the record holds, and the velocities round the picks."""
    held = [row["period_s"] for row in curve if row["status"] != "out_of_band"] or [10 / rate_hz]
    picks = [row["group_km_s"] for row in curve if row["group_km_s"]]
    slowest = max(
        window_km_s[0], min(distance_km * rate_hz / len(stack), window_km_s[1] / 2), min(picks, default=0) / 2
    )
    periods_s = np.geomspace(max(min(held) / 1.05, 2.2 / rate_hz), max(held) * 1.05, _PICTURE[0])
    speeds = np.linspace(slowest, min(window_km_s[1], 1.8 * max(picks, default=np.inf)), _PICTURE[1])
    values = Analysis(stack, rate_hz, distance_km, Criteria(window_km_s)).picture(periods_s, speeds)
    return {
        "pair": pair,
        "period_s": periods_s.round(5).tolist(),
        "group_km_s": speeds.round(5).tolist(),
        "amplitude": values.round(2).tolist(),
    }


@dataclass(frozen=True)
class StructureQuery:
    """By default, the newest curves and the newest models of those. `version_id` may name either."""

    store: Store
    volcano: Volcano
    version_id: int | None = None
    pair: str | None = None

    @cached_property
    def _versions(self) -> tuple[Version | None, Version | None]:
        store = self.store
        name = self.volcano.name
        which = {"product": DISPERSION} if self.version_id is None else {"number": self.version_id}
        found = VERSIONS.newest(store, name, **which)
        if self.version_id is not None and (found is None or found.product not in (DISPERSION, INVERSION)):
            raise NotFoundError(f"there are no curves or models of version {self.version_id}")
        if found and found.product == INVERSION:
            return VERSIONS.newest(store, name, number=found.parent), found
        return found, found and VERSIONS.newest(store, name, product=INVERSION, parent=found.number)

    def _why_none(self) -> tuple[str, str]:
        settings = self.volcano.structure
        if settings is None:
            return "not_set", f'volcano "{self.volcano.name}" has no [volcano.structure] in the settings'
        if self._versions[0] and not settings.inversion.enabled:
            return "not_set", "the inversion is turned off in the settings"
        try:
            require_solver() if self._versions[0] else None
        except MissingExtraError as error:
            return "no_solver", str(error)
        return "pending", "`codawatch run` makes it, once a day of correlations is complete"

    def _required(self, version: Version | None, what: str) -> Version:
        if version is None:
            raise NotFoundError(f"there is no {what}: {self._why_none()[1]}")
        return version

    @property
    def dispersion(self) -> Version:
        return self._required(self._versions[0], "dispersion curve")

    @property
    def inversion(self) -> Version:
        return self._required(self._versions[1], "model")

    def summary(self) -> rows.StructureSummary:
        curves, models = self._versions
        status, reason = (models.summary["status"], models.summary["reason"]) if models else self._why_none()
        return {
            "status": status,
            "reason": reason,
            "dispersion": curves and version_row(curves),
            "inversion": models and version_row(models),
        }

    def versions(self) -> Rows:
        return [dict(version_row(one)) for one in VERSIONS.list_versions(self.store, self.volcano.name)]

    def _chosen(self, parts: list[Part]) -> list[Part]:
        if not (asked := (self.pair or "").strip().upper()):
            return parts
        found = [
            one for one in parts if one.name.upper() == asked or (one.name != ARRAY and matches_pair(one.name, asked))
        ]
        if not found:
            raise NotFoundError.among("pair", self.pair or "", (one.name for one in parts))
        return found

    def _paths(self) -> list[Part]:
        return VERSIONS.load_parts(self.store, self.dispersion.number, "path")

    def paths(self) -> Rows:
        return [fields(rows.PathRow, one.content | {"pair": one.name}) for one in self._chosen(self._paths())]

    def curves(self) -> Rows:
        parts = VERSIONS.load_parts(self.store, self.dispersion.number, "curve") + (
            [] if self.pair == ARRAY else self._paths()
        )
        return [
            fields(rows.CurveRow, row | {"pair": one.name})
            for one in self._chosen(parts)
            for row in one.content["curve"]
        ]

    def fits(self) -> list[Part]:
        return self._chosen(VERSIONS.load_parts(self.store, self.inversion.number, "fit"))

    def section(self) -> rows.Section:
        """The linear stacks, at both sides. Of a large network, pairs evenly spread in distance."""
        paths = sorted(
            (one for one in self._chosen(self._paths()) if one.content["days"]),
            key=lambda one: one.content["distance_km"],
        )
        if not paths:
            raise NotFoundError("no pair has both correlations and coordinates")
        speeds = [row["group_km_s"] for one in paths for row in one.content["curve"] if row["group_km_s"]]
        paths = [paths[n] for n in np.unique(np.linspace(0, len(paths) - 1, _MOST_TRACES).round().astype(int))]
        stacks = np.array(
            [
                VERSIONS.load_parts(self.store, self.dispersion.number, "stack", one.name, samples=True)[0].samples
                for one in paths
            ],
            float,
        )
        rate_hz = paths[0].content["rate_hz"]
        middle = stacks.shape[1] // 2
        reach = min(middle, round(2 * paths[-1].content["distance_km"] / min(speeds) * rate_hz)) if speeds else middle
        stride = max(int(rate_hz / self.dispersion.settings["band_hz"][1] / 8), 1)
        lags = np.arange(-(reach // stride), reach // stride + 1) * stride
        shown = stacks[:, middle + lags]
        return {
            "lag_s": (lags / rate_hz).round(4).tolist(),
            "pairs": [one.name for one in paths],
            "distance_km": [one.content["distance_km"] for one in paths],
            "amplitude": (shown / (np.abs(shown).max(axis=1, keepdims=True) + 1e-30)).round(3).tolist(),
        }

    def picture(self) -> rows.Picture:
        """Of the matching pair that has most picks."""
        paths = self._chosen(self._paths())
        best = max(
            paths,
            key=lambda one: (sum(bool(row["group_km_s"]) for row in one.content["curve"]), one.content["days"]),
            default=None,
        )
        (path,) = (
            VERSIONS.load_parts(self.store, self.dispersion.number, "path", best.name, samples=True) if best else [None]
        )
        if path is None or path.samples is None:
            raise NotFoundError(f"there is no stack: {path.content['reason'] if path else 'the band has no ZZ pair'}")
        facts = (path.content[name] for name in ("rate_hz", "distance_km", "curve"))
        return picture_of(
            path.name, path.samples.astype(float), *facts, tuple(self.dispersion.settings["velocity_km_s"])
        )  # type: ignore[call-arg]

    def model_text(self, form: ModelForm, start: str | None = None) -> str:
        own = self.version_id and VERSIONS.newest(self.store, self.volcano.name, number=self.version_id, product=JOINT)
        if own:
            return model_text(
                Layers.from_lists(own.summary["layers"]), form, _title(own, f"joint model ({own.summary['status']})")
            )
        fit, *others = self.fits()
        if others and fit.name != ARRAY:
            raise UsageError(f"{self.pair} matches {len(others) + 1} pairs; name one")
        if not (models := {one["start"]: one for one in fit.content["models"]}):
            raise NotFoundError(f"there is no model: {fit.content['reason']}")
        if start and start not in models:
            raise NotFoundError.among("start", start, models)
        title = _title(self.inversion, fit.name)
        return model_text(Layers.from_lists(models[start or next(iter(models))]["layers"]), form, title)

    def _bands(self) -> dict[str, dict[str, Any]]:
        version = VERSIONS.newest(self.store, self.volcano.name, product=SENSITIVITY)
        named = self.volcano.model if str(self.volcano.model).startswith("stored:") else None
        version = version if version and named in (None, version.settings["model"]) else None
        stored = (
            {one.name: one.content for one in VERSIONS.load_parts(self.store, version.number, "band")}
            if version
            else {}
        )
        missing = {"status": "no_model", "reason": "the volcano has no velocity model yet"}
        return {
            band.name: found
            if (found := stored.get(band.name)) and tuple(found["frequency_hz"]) == band.frequency_hz
            else missing
            for band in self.volcano.bands
        }

    def sensitivity(self) -> Rows:
        return [
            fields(rows.SensitivityRow, one | {"band": name, "assumption": ASSUMPTION})
            for name, one in self._bands().items()
        ]

    def kernels(self) -> Rows:
        return [{"band": name} | row for name, one in self._bands().items() for row in one.get("kernel", ())]


def _title(version: Version, what: str) -> str:
    top_m = version.summary["elevation_m"]
    return f"{version.volcano}, {what}, version {version.number}; the top is {top_m:.0f} m above sea level"


def _of_fits(make: Callable[[str, dict[str, Any]], Rows]) -> Callable[[StructureQuery], Rows]:
    return lambda query: [row for one in query.fits() for row in make(one.name, one.content)]


# Each is a route, and a table of `codawatch export structure`.
TABLES: dict[str, tuple[type, Callable[[StructureQuery], Rows], str]] = {
    "curves": (rows.CurveRow, StructureQuery.curves, "Group and phase velocity by period, or why there is none."),
    "paths": (rows.PathRow, StructureQuery.paths, "Each pair's distance and days, and whether it has a curve."),
    "models": (rows.ModelRow, _of_fits(rows.model_rows), "The fit reached from each starting model, the best first."),
    "layers": (rows.LayerRow, _of_fits(rows.layer_rows), "The models' layers, with error and resolution."),
    "fits": (rows.FitRow, _of_fits(rows.fit_rows), "The velocities that were inverted, beside each model's."),
    "sensitivity": (rows.SensitivityRow, StructureQuery.sensitivity, "The depths that each dv/v band senses."),
    "kernels": (rows.KernelRow, StructureQuery.kernels, "Each dv/v band's sensitivity against depth."),
    "versions": (rows.StructureVersion, StructureQuery.versions, "All that has been stored, the newest first."),
}
