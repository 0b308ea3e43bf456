"""Short stable fingerprints of settings and inputs."""

import hashlib
import json


def digest(*parts: object) -> str:
    """Return sixteen hex digits that depend only on the JSON form of `parts`."""
    return digest_bytes(json.dumps(parts, sort_keys=True, separators=(",", ":")).encode())


def digest_bytes(content: bytes) -> str:
    """Return the first sixteen hex digits of the content's SHA-256."""
    return hashlib.sha256(content).hexdigest()[:16]
