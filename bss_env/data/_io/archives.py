"""Unpacks gzip, bzip2, xz and zip files in memory, and never past the size limits."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO

from bss_env.data import _limits
from bss_env.data._messages import Repairs, check_limit, refusing_damage
from bss_env.data.files import is_data_name, is_side_file
from bss_env.errors import InputError

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"\xfd7zXZ": lzma.LZMAFile,
    **{b"BZh%d1AY" % level: bz2.BZ2File for level in range(1, 10)},
}
_MOST_LAYERS = 3
_CHUNK_BYTES = 4_000_000


class Unpacker:
    """Counts the files and bytes that all the archives of one call unpack to."""

    def __init__(self, repairs: Repairs) -> None:
        self._repairs, self._bytes, self._files = repairs, 0, 0

    def files(self, content: bytes, name: str, layer: int = 0) -> Iterator[tuple[bytes, str]]:
        """The files in an archive with their names, or else the file itself."""
        opener = next((one for mark, one in _STREAMS.items() if content.startswith(mark)), None)
        if not opener and not (content.startswith(_ZIP) and not _is_workbook(content, name)):
            yield content, name
        elif layer == _MOST_LAYERS:
            raise InputError(f"{name}: archives are nested too deeply. Unpack it first.")
        elif opener:
            with refusing_damage(name, "a packed file"), opener(io.BytesIO(content)) as stream:
                content = self._read(stream, name)
            yield from self.files(content, name, layer + 1)
        else:
            archive = zipfile.ZipFile(io.BytesIO(content))
            for member in self._members(archive, name):
                place = f"{name}/{''.join(filter(str.isprintable, member.filename[:200]))}"
                with refusing_damage(place, "a packed file"), archive.open(member) as packed:
                    content = self._read(packed, place)
                yield from self.files(content, place, layer + 1)

    def _members(self, archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
        """Those with a data file's suffix or, if none has one, all."""
        names = {x: PurePosixPath(x.filename).name for x in archive.infolist() if not x.is_dir()}
        every = [member for member in names if not is_side_file(names[member])]
        chosen = [member for member in every if is_data_name(names[member])] or every
        if not chosen:
            raise InputError(f"{name}: the archive holds no data file. Check the download.")
        self._repairs.add(len(every) - len(chosen), "packed file", "of another kind not read", name)
        self._files += len(chosen)
        check_limit(name, self._files, _limits.MAX_FILES, "files")
        stated = self._bytes + sum(member.file_size for member in chosen)
        check_limit(name, stated, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        return sorted(chosen, key=lambda member: member.filename)

    def _read(self, stream: IO[bytes] | io.BufferedIOBase, name: str) -> bytes:
        """In pieces, because the size that an archive states may be false."""
        content = io.BytesIO()
        while chunk := stream.read(_CHUNK_BYTES):
            self._bytes += content.write(chunk)
            check_limit(name, content.tell(), _limits.MAX_FILE_BYTES, "bytes when unpacked")
            check_limit(name, self._bytes, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        return content.getvalue()


def _is_workbook(content: bytes, name: str) -> bool:
    with refusing_damage(name, "an xlsx workbook or a zip archive"):
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    if "content.xml" in members:
        raise InputError(f"{name}: this is an OpenDocument file. Save it as xlsx or CSV.")
    return any(member.startswith("xl/") for member in members)
