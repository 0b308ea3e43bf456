"""Column types that mean the same in PostgreSQL and SQLite."""

from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import (
    BigInteger,
    DateTime,
    Dialect,
    FunctionElement,
    Integer,
    LargeBinary,
    TypeDecorator,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from codawatch import times
from codawatch.science.arrays import Floats

LONG_ID = BigInteger().with_variant(Integer, "sqlite")  # SQLite counts up only an INTEGER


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


class as_seconds(FunctionElement[int]):
    """A `UtcTime` as the database's own count of seconds, which is several times quicker to read."""

    type = BigInteger()
    inherit_cache = True


@compiles(as_seconds, "postgresql")
def _seconds_in_postgresql(element: as_seconds, compiler: SQLCompiler, **options: Any) -> str:
    return f"CAST(date_part('epoch', {compiler.process(element.clauses, **options)}) AS BIGINT)"


@compiles(as_seconds, "sqlite")
def _seconds_in_sqlite(element: as_seconds, compiler: SQLCompiler, **options: Any) -> str:
    return f"CAST(strftime('%s', {compiler.process(element.clauses, **options)}) AS INTEGER)"
