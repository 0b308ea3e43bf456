"""The commands and routes whose answers a fixture records."""

_PAIR = "XX.A..BHZ:XX.B..BHZ"
_ROOT = "/api/v1"
_STRUCTURE_TABLES = ("curves", "paths", "models", "layers", "fits", "sensitivity", "kernels", "versions")
_JOINT_TABLES = ("receiver", "records", "corridors", "marginals", "parameters", "fits")
_TENSOR_TABLES = ("solutions", "windows", "comparison", "ratios", "quakeml")
_IMAGE_TABLES = ("traces", "events", "records", "versions")


def _commands() -> list[str]:
    lines = ["alerts list --format json", "alerts show 1 --json", "alerts show 2 --json", "jobs list --format json"]
    lines += ["export versions", "export earthquakes --volcano unrest", "export rsam --volcano noise"]
    for volcano in ("noise", "unrest"):
        lines += [f"export {table} --volcano {volcano}" for table in ("dvv", "network", "stations")]
    lines += ["status --volcano noise --format csv", "status --volcano noise --pairs --format json"]
    lines += [f"export matrix correlation --volcano noise --pair {_PAIR}", "export model --volcano noise"]
    lines += [f"export structure {table} --volcano noise" for table in _STRUCTURE_TABLES]
    lines += [f"export joint {table} --volcano deep" for table in _JOINT_TABLES]
    lines += [f"export image {table} --volcano deep" for table in _IMAGE_TABLES]
    lines += ["export image reflectors --doubtful --volcano deep"]
    lines += [f"export tensors {table} --volcano near" for table in _TENSOR_TABLES]
    return lines


def _routes() -> list[str]:
    paths = ["session", "overview", "volcanoes", "jobs", "workers", "silences", "annotations"]
    paths += ["alerts", "alerts/1", "alerts/2", "alerts/2/cap", "alerts.atom"]
    noise = ["dvv", "latest", "network", "stations", "rsam", "channels", "coverage", "availability", "versions"]
    noise += [f"{name}?pair={_PAIR}" for name in ("stack", "correlations", "residuals", "similarity", "references")]
    noise += ["structure", "structure/section", "structure/model.txt", f"structure/picture?pair={_PAIR}"]
    noise += [f"structure/{table}" for table in _STRUCTURE_TABLES]
    deep = ["joint", *(f"joint/{table}" for table in _JOINT_TABLES)]
    deep += ["images", "images/reflectors?doubtful=true", *(f"images/{table}" for table in _IMAGE_TABLES)]
    near = [f"tensors/{table}" for table in (*_TENSOR_TABLES, "solution?event=slip")]
    unrest = ["dvv", "dvv?format=csv", "network", "earthquakes"]
    for volcano, endings in {"noise": noise, "deep": deep, "near": near, "unrest": unrest}.items():
        paths.append(f"volcanoes/{volcano}")
        paths += [f"volcanoes/{volcano}/{ending}" for ending in endings]
    return ["/healthz", "/metrics", *(f"{_ROOT}/{path}" for path in paths)]


QUESTIONS = _commands() + _routes()
