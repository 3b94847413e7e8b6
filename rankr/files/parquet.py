"""Read a Parquet file."""

import io

from rankr.files import limits
from rankr.files.contents import Contents, numbered
from rankr.files.libraries import reading


def read(data: bytes) -> Contents:
    with reading("Parquet", "pyarrow.parquet", "pyarrow") as parquet:
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.check_cells(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        frame = table.to_pandas()
        for field in table.schema:
            if str(field.type).startswith("decimal") and field.name in frame:
                frame[field.name] = frame[field.name].astype(float)
        return Contents(numbered(frame))
