"""The tables of velocity structure. Each is a route, and a table of `codawatch export structure`."""

from codawatch.presenting.rows import ResultTable
from codawatch.products.structure import rows
from codawatch.products.structure.stored.query import StructureQuery


def _curves(query: StructureQuery) -> list[rows.CurveRow]:
    return [row for pair, curve in query.curves().items() for row in rows.curve_rows(pair, curve)]


def _paths(query: StructureQuery) -> list[rows.PathRow]:
    return [rows.path_row(pair, path) for pair, path in query.paths().items()]


def _models(query: StructureQuery) -> list[rows.ModelRow]:
    return [row for pair, fit in query.fits().items() for row in rows.model_rows(pair, fit)]


def _layers(query: StructureQuery) -> list[rows.LayerRow]:
    return [row for pair, fit in query.fits().items() for row in rows.layer_rows(pair, fit)]


def _fits(query: StructureQuery) -> list[rows.FitRow]:
    return [row for pair, fit in query.fits().items() for row in rows.fit_rows(pair, fit)]


def _sensitivity(query: StructureQuery) -> list[rows.SensitivityRow]:
    stored = query.sensitivities()
    return [rows.sensitivity_row(band.name, stored.get(band.name)) for band in query.volcano.bands]


def _kernels(query: StructureQuery) -> list[rows.KernelRow]:
    return [row for band, stored in query.sensitivities().items() for row in rows.kernel_rows(band, stored)]


TABLES = {
    "curves": ResultTable(rows.CurveRow, _curves, "Group and phase velocity by period, or why there is none."),
    "paths": ResultTable(rows.PathRow, _paths, "Each pair's distance and days, and whether it has a curve."),
    "models": ResultTable(rows.ModelRow, _models, "The fit reached from each starting model, the best first."),
    "layers": ResultTable(rows.LayerRow, _layers, "The models' layers, with error and resolution."),
    "fits": ResultTable(rows.FitRow, _fits, "The velocities that were inverted, beside each model's."),
    "sensitivity": ResultTable(rows.SensitivityRow, _sensitivity, "The depths that each dv/v band senses."),
    "kernels": ResultTable(rows.KernelRow, _kernels, "Each dv/v band's sensitivity against depth."),
    "versions": ResultTable(
        rows.StructureVersion, StructureQuery.versions, "All that has been stored, the newest first."
    ),
}
