"""Reading Parquet and GeoParquet."""

from __future__ import annotations

import json

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely

from ..core import MAX_UNPACKED_BYTES
from ._geometry import Layer, check_area_count
from ._layout import distinct_names
from ._memory import PER_CELL, check_memory
from ._report import Reading, check_size, listed, shown, too_big
from ._sources import File, damaged


def read_parquet(file: File, reading: Reading, *, spatial: bool) -> Layer:
    """Return the plain columns of a Parquet file and, if `spatial`, its geometry."""
    try:
        table, geo = _table(file, reading)
        shapes = json.loads(geo) if geo else {"columns": {}}
        geometry = crs = None
        if spatial and shapes.get("primary_column") in table.column_names:
            check_area_count(table.num_rows)
            name = shapes["primary_column"]
            wkb = table[name].to_numpy(zero_copy_only=False)
            geometry = shapely.from_wkb(wkb, on_invalid="fix")
            crs = shapes["columns"][name].get("crs", "EPSG:4326")
        keep = [i for i, name in enumerate(table.column_names) if name not in shapes["columns"]]
        table = table.select(keep)
        table = table.rename_columns(distinct_names(table.column_names, reading))
        frame: pd.DataFrame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    except (
        pa.ArrowException,
        OSError,
        json.JSONDecodeError,
        UnicodeError,
        KeyError,
        TypeError,
    ) as error:
        raise damaged(file.name, "a Parquet file") from error
    return Layer(
        frame, geometry, json.dumps(crs, ensure_ascii=False) if isinstance(crs, dict) else crs
    )


def _table(file: File, reading: Reading) -> tuple[pa.Table, bytes | None]:
    source = pq.ParquetFile(pa.BufferReader(file.content))
    meta, schema = source.metadata, source.schema_arrow
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    rows = max(meta.num_rows, sum(group.num_rows for group in groups))
    check_size(rows, meta.num_columns)
    fixed = sum(meta.schema.column(i).length or 0 for i in range(meta.num_columns))
    if max(sum(group.total_byte_size for group in groups), rows * fixed) > MAX_UNPACKED_BYTES:
        raise too_big(shown(file.name))
    check_memory(PER_CELL * rows * meta.num_columns)

    def storage(kind: pa.DataType) -> pa.DataType:
        return getattr(kind, "storage_type", kind)

    nested = [field.name for field in schema if pa.types.is_nested(storage(field.type))]
    if nested:
        reading.notes.append(f"Columns of lists or records left out: {listed(nested)}.")
    names = [name for name in schema.names if name not in nested]
    # Text is read as a dictionary, so that its full size is known before it is spelled out.
    source = pq.ParquetFile(pa.BufferReader(file.content), read_dictionary=names)
    size, batches = 0, []
    for batch in source.iter_batches(batch_size=4096, columns=names):
        for column in batch.columns:
            size += _full_size(column)
        if size > MAX_UNPACKED_BYTES:
            raise too_big(shown(file.name))
        batches.append(batch)
    check_memory(2 * size)
    table = pa.Table.from_batches(batches) if batches else schema.empty_table().select(names)
    columns = []
    for column in table.columns:
        kind = storage(column.type)
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        columns.append(column.cast(pa.float64() if pa.types.is_decimal(kind) else kind))
    return pa.table(columns, names=table.column_names), (meta.metadata or {}).get(b"geo")


def _full_size(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return int(column.nbytes)
