"""Where FDSN and SeedLink servers are."""

import difflib
import ipaddress
import re
from urllib.parse import urlsplit

SEEDLINK_PORT = 18_000
SEEDLINK_TLS_PORT = 18_500
DATA_CENTRES = {
    "AUSPASS": "https://auspass.edu.au",
    "BGR": "https://eida.bgr.de",
    "BGS": "https://eida.bgs.ac.uk",
    "EARTHSCOPE": "https://service.earthscope.org",
    "EMSC": "https://www.seismicportal.eu",
    "EPOSFR": "https://seisdata.epos-france.fr",
    "ETH": "https://eida.ethz.ch",
    "GEOFON": "https://geofon.gfz.de",
    "GEONET": "https://service.geonet.org.nz",
    "GFZ": "https://geofon.gfz.de",
    "ICGC": "https://ws.icgc.cat",
    "IGN": "https://fdsnws.sismologia.ign.es",
    "INGV": "https://webservices.ingv.it",
    "IPGP": "https://ws.ipgp.fr",
    "IRIS": "https://service.earthscope.org",
    "ISC": "https://www.isc.ac.uk",
    "KNMI": "https://rdsa.knmi.nl",
    "KOERI": "https://eida.koeri.boun.edu.tr",
    "LMU": "https://erde.geophysik.uni-muenchen.de",
    "NCEDC": "https://service.ncedc.org",
    "NIEP": "https://eida-sc3.infp.ro",
    "NOA": "https://eida.gein.noa.gr",
    "NRCAN": "https://earthquakescanada.nrcan.gc.ca",
    "ORFEUS": "https://www.orfeus-eu.org",
    "RASPISHAKE": "https://data.raspberryshake.org",
    "RESIF": "https://ws.resif.fr",
    "SCEDC": "https://service.scedc.caltech.edu",
    "UIB-NORSAR": "https://eida.geo.uib.no",
    "USGS": "https://earthquake.usgs.gov",
    "USP": "https://sismo.iag.usp.br",
}


def is_loopback(host: str) -> bool:
    """Say whether a host is this machine, by its address or as `localhost`. No name is looked up."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def fdsn_url(text: str) -> str:
    """Return the address that `/fdsnws/...` follows, from a data centre's name or any URL of its services."""
    text = text.strip()
    if text.upper() in DATA_CENTRES:
        return DATA_CENTRES[text.upper()]
    _refuse_credentials(text)
    if "://" not in text:
        nearest = difflib.get_close_matches(text.upper(), DATA_CENTRES, n=1)
        hint = f'did you mean "{nearest[0]}"?' if nearest else f"those are {', '.join(DATA_CENTRES)}"
        raise ValueError(f"{text[:60]!r} is neither a URL such as https://host nor a known data centre; {hint}")
    scheme, host, port, path = _parts(text)
    if scheme not in ("http", "https"):
        raise ValueError("should start with https:// or http://")
    base_path = re.sub(r"/fdsnws(/.*)?$", "", path).rstrip("/")
    return f"{scheme}://{host_and_port(host, port)}{base_path}"


def seedlink_address(text: str, *, tls: bool = False) -> tuple[str, int]:
    """Read a SeedLink server's host and port. With no port, it is the usual one for plain or TLS connections."""
    text = text.strip()
    _refuse_credentials(text)
    scheme, host, port, path = _parts(text if "://" in text else f"seedlink://{text}")
    if scheme != "seedlink" or path.strip("/"):
        raise ValueError("should be HOST:PORT, such as rtserve.earthscope.org:18000; for TLS add tls = true")
    return host, port or (SEEDLINK_TLS_PORT if tls else SEEDLINK_PORT)


def _refuse_credentials(text: str) -> None:
    if "@" in text or "?" in text:  # the text is not repeated: it may hold a password
        raise ValueError("should hold no password or query; give user with password_env or password_file")


def _parts(url: str) -> tuple[str, str, int | None, str]:
    """Split a URL into its scheme, host (in ASCII), port and path."""
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        port = parts.port
    except ValueError:
        host = ""
    if not re.fullmatch(r"[\w.:-]{1,253}", host) or re.search(r"\s", url):
        raise ValueError(f"{url.partition('://')[2][:60]!r} has no usable host and port")
    return parts.scheme, host, port, parts.path


def host_and_port(host: str, port: int | None) -> str:
    """Write `host:port` as a URL has it, with an IPv6 address in brackets. With no port, it is the host alone."""
    if ":" in host:
        host = f"[{host}]"
    return f"{host}:{port}" if port else host
