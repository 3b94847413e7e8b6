"""A file's bytes, unpacked, and its format. Both go by content, since names mislead."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rankr.errors import InputError
from rankr.files import limits

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FORMATS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel",
    rb"PAR1[\x00-\x08\x15\x19]": "parquet",
    rb"RD[ABX][23]\r?\n": "rdata",
    rb"X\n\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}": "rds",
    rb"\$FL[23]@": "sav",
    rb"(?s).{0,500}SPSS PORT FILE": "por",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "dta",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\x89HDF\r\n": "h5ad",
}
# What is recognised and not read, and the way out.
_UNREAD = {
    rb"ARROW1|FEA1": "a Feather file. Save it as Parquet",
    rb"MATLAB \d": "a MATLAB file. Write the table with writetable()",
    rb"\x93NUMPY": "a NumPy array. Pass it to a selector in Python",
    rb"\x80[\x02-\x05]": "a Python pickle, which is not safe to open. Save it as Parquet or CSV",
    rb"SQLite format 3": "an SQLite database. Export the table as CSV",
    rb"%%MatrixMarket": "a Matrix Market file. Save it with its names, as AnnData (.h5ad)",
    rb"##fileformat=VCF|BCF\x02": "a VCF file. Name it as the data, by its path",
    rb"\x6c\x1b[\x00-\x11]": "a PLINK file. Unpack it, and name it as the data, by its path",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it",
    rb"7z\xbc\xaf|Rar!|(?s:.{257})ustar": "an archive (7z, RAR or tar). Unpack the file to read",
    rb"\^(SERIES|DATABASE|DATASET) =": "a GEO SOFT file. Download its series matrix instead",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file. Import it into SAS, and save it as .sas7bdat",
    rb"(?i:(%[^\n]*\n|\s)*@relation\b)": "a Weka ARFF file. Save it as CSV",
    rb"\x0b\x0e\x0a\x0c": "an R qs file. Save it with saveRDS()",
}
_SAMPLE = 2**27
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def read_bytes(source: str | os.PathLike[str]) -> bytes:
    limit = limits.max_bytes()
    name = "standard input" if source == "-" else repr(os.fspath(source))
    try:
        data = _unpack(_read_source(source, limit), limit)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error
    except (EOFError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot unpack {name}, which may be damaged: {error}.") from error
    if not data:
        raise InputError(f"There is nothing in {name}.")
    return data


def format_of(data: bytes) -> str:
    for magic, what in _UNREAD.items():
        if re.match(magic, data[:4096]):
            raise InputError(f"The file is {what}.")
    return next((kind for magic, kind in _FORMATS.items() if re.match(magic, data)), "text")


def _read_source(source: str | os.PathLike[str], limit: int) -> bytes:
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Name a file in place of '-'.")
        return _read_stream(sys.stdin.buffer, limit)
    path = Path(os.path.expanduser(source))
    limits.check_bytes(path.stat().st_size, limit)
    with path.open("rb") as stream:
        return _read_stream(stream, limit)


def _read_stream(stream: Any, limit: int) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(2**20):
        buffer.write(chunk)
        limits.check_bytes(buffer.tell(), limit)
    return buffer.getvalue()


def _unpack(data: bytes, limit: int) -> bytes:
    for magic, opener in _COMPRESSIONS.items():
        if re.match(magic, data):
            return _decompressed(opener, data, limit)
    return _unzip(data, limit) if data.startswith(b"PK\x03\x04") else data


def _decompressed(opener: Callable[..., Any], data: bytes, limit: int) -> bytes:
    """Decompress the data. Large contents are measured first, so that a refusal costs little."""
    packed = io.BytesIO(data)
    with opener(packed) as stream:
        start = stream.read(_SAMPLE)
        limits.check_bytes(size := len(start), limit)
        if size < _SAMPLE:
            return start
        del start
        # The rate so far gives the size well enough to refuse what is far too large.
        limits.check_bytes(int(0.8 * size * len(data) / packed.tell()), limit)
        if opener is gzip.open:  # its last bytes hold the size, but only modulo 4 GiB
            limits.check_bytes(int.from_bytes(data[-4:], "little"), limit)
        while chunk := stream.read(2**22):
            limits.check_bytes(size := size + len(chunk), limit)
            limits.check_bytes(int(0.8 * size * len(data) / packed.tell()), limit)
        stream.seek(0)
        return _read_stream(stream, limit)


def _unzip(data: bytes, limit: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(entry.file_size for entry in archive.infolist()), limit)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return data
        files = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        if len(files) != 1:
            raise InputError(f"The zip archive holds {len(files)} files. Unpack the one to read.")
        return archive.read(files[0])
