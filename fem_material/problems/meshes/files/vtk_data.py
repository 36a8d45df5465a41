"""The arrays of a VTK XML file: text, base64 or raw bytes, inline or appended, and perhaps compressed."""

import base64
import io
import lzma
import re
import zlib
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.problems.meshes.files.text import numbers, xml_root

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")


class VtkFile:
    def __init__(self, path: Path) -> None:
        self.path, content = path, path.read_bytes()
        self._appended, self._is_raw = b"", False
        if start := _APPENDED.search(content):  # raw bytes are not XML
            self._appended, self._is_raw = content[start.end() :], b"raw" in start[1]
            content = content[: start.start()] + b"</VTKFile>"
        self.root = xml_root(content)

    def values(self, array: Element | None) -> Array:
        """Those of a DataArray, in one row. An array of words has none."""
        if array is None:
            raise InputError("a piece lacks its points, connectivity, offsets or types.")
        name, layout = array.get("type", ""), array.get("format", "ascii")
        if name in ("String", "Bit"):
            return np.empty(0)
        text = " ".join([array.text or "", *(child.tail or "" for child in array)])
        if layout == "ascii":
            return numbers(text.split(), self._dtype(name))
        if layout == "binary":
            data = _from_base64(text.encode())
        else:
            start = int(array.attrib["offset"])
            offsets = (int(each.get("offset", 0)) for each in self.root.iter("DataArray"))
            data = self._appended[start : min((at for at in offsets if at > start), default=None)]
            data = data if self._is_raw else _from_base64(data.partition(b"<")[0])
        return np.frombuffer(self._unpacked(data), self._dtype(name))

    def _dtype(self, name: str) -> np.dtype:
        if not re.fullmatch("U?Int(8|16|32|64)|Float(32|64)", name):
            raise InputError(f"it has an array of the unknown type {name!r}.")
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _unpacked(self, data: bytes) -> bytes:
        """A header gives the size. If compressed: the count of blocks, two sizes, and each block's size."""
        header, compressor = self._dtype(self.root.get("header_type", "UInt32")), self.root.get("compressor")
        count = int(np.frombuffer(data, header, 1)[0])
        if not compressor:
            if len(data) < header.itemsize + count:
                raise InputError("it is cut short.")
            return data[header.itemsize :][:count]
        if compressor not in _DECOMPRESS:
            raise InputError(f"{compressor} is not known. Save it with zlib, LZ4, LZMA or no compression.")
        sizes = np.frombuffer(data, header, 3 + count)[3:].tolist()
        ends = np.cumsum([(3 + count) * header.itemsize, *sizes])
        return b"".join(_DECOMPRESS[compressor](data[start:end]) for start, end in pairwise(ends))


def _from_base64(text: bytes) -> bytes:
    """The header may be encoded apart from the data, so padding may stand in the middle."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def _from_lz4(block: bytes) -> bytes:
    """LZ4's block format: literal bytes take turns with copies of earlier output."""
    stream, output = io.BytesIO(block), bytearray()

    def length(nibble: int) -> int:
        total, more = nibble, nibble == 15
        while more:
            total += (byte := stream.read(1)[0])
            more = byte == 255
        return total

    while token := stream.read(1):
        output += stream.read(length(token[0] >> 4))
        if distance := int.from_bytes(stream.read(2), "little"):
            size = 4 + length(token[0] & 15)
            pattern = output[len(output) - distance :][:size]  # a copy may run into itself, and so repeat
            output += (pattern * (size // distance + 1))[:size]
    return bytes(output)


_DECOMPRESS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
    "vtkLZ4DataCompressor": _from_lz4,
}
