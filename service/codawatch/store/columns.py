"""Column types that mean the same in PostgreSQL and SQLite."""

from datetime import datetime

import numpy as np
from sqlalchemy import DateTime, Dialect, LargeBinary, TypeDecorator

from codawatch import times
from codawatch.science.arrays import Floats


class UtcTime(TypeDecorator[int]):
    """Seconds since 1970 in the program, a timestamp in the database. SQLite keeps no offset, so only UTC goes in."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else times.to_datetime(value)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else times.from_datetime(value)


class Float32Array(TypeDecorator[Floats]):
    """Little-endian float32."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Floats | None, dialect: Dialect) -> bytes | None:
        return None if value is None else np.asarray(value, "<f4").tobytes()

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Floats | None:
        return None if value is None else np.frombuffer(value, "<f4")
