"""Whether the service can do its job."""

from fastapi import APIRouter

from codawatch import __version__
from codawatch.api.parameters import TheStore
from codawatch.api.problems import DOCUMENTED
from codawatch.store import StoreError
from codawatch.store.schema import stored_revision

router = APIRouter(tags=["service"])


@router.get("/healthz", responses={503: DOCUMENTED[503]})
def health(store: TheStore) -> dict[str, str]:
    """200 while the database answers."""
    if stored_revision(store) is None:
        raise StoreError(f"database {store.name} has no codawatch tables")
    return {"status": "ok", "version": __version__}
