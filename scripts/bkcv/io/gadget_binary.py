"""Gadget's binary formats 1 and 2: Fortran records, which format 2 precedes with labels."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from bkcv.arrays import FloatArray
from bkcv.errors import BkcvError
from bkcv.io.reading import damaged
from bkcv.io.snapshot_piece import DARK_MATTER, Header, OpenPiece, RowReader

_HEADER_BYTES = 256
_LABEL_BYTES = 8
_MARKER_BYTES = 4
_MARKER_PERIOD = 2**32
_FORMAT_1_BLOCKS = ("POS", "VEL", "ID", "MASS")
# The high words of the totals come later, but Gadget-4 leaves that space uninitialised.
_HEADER = np.dtype(
    [
        ("counts", "u4", 6),
        ("masses", "f8", 6),
        ("time", "f8"),
        ("redshift", "f8"),
        ("feedback_flags", "i4", 2),
        ("totals", "u4", 6),
        ("cooling_flag", "i4"),
        ("n_pieces", "i4"),
        ("box", "f8"),
        ("omega_m", "f8"),
        ("omega_lambda", "f8"),
        ("h", "f8"),
    ]
)


@dataclass(frozen=True)
class Layout:
    byte_order: Literal["<", ">"]
    labelled: bool


def binary_layout(start: bytes) -> Layout | None:
    """The layout that a file's first 8 bytes announce, or None if they are not Gadget's."""
    orders: tuple[Literal["<", ">"], ...] = ("<", ">")
    for order in orders:
        if start.startswith(np.array(_HEADER_BYTES, f"{order}u4").tobytes()):
            return Layout(order, labelled=False)
        if start.startswith(np.array(_LABEL_BYTES, f"{order}u4").tobytes() + b"HEAD"):
            return Layout(order, labelled=True)
    return None


def read_binary_piece(path: Path, file: BinaryIO, layout: Layout) -> OpenPiece:
    """Read the header, and walk over every record to see that the file is whole."""
    records = _Records(path, file, layout)
    header = _parse_header(records.read_header(), layout)
    if header.count == 0 or header.count != sum(header.counts):
        return OpenPiece(header)
    blocks = dict(records.blocks(header.count))
    if "POS" not in blocks:
        raise damaged(path, "it has no block of positions")
    has_masses = header.particle_mass == 0 and "MASS" in blocks
    return OpenPiece(
        header,
        records.reader(*blocks["POS"], header.count, (3,)),
        records.reader(*blocks["MASS"], header.count, ()) if has_masses else None,
    )


def _parse_header(raw: bytes, layout: Layout) -> Header:
    fields = np.frombuffer(raw, _HEADER.newbyteorder(layout.byte_order), count=1)[0]
    return Header(
        counts=tuple(fields["counts"].tolist()),
        total=int(fields["totals"][DARK_MATTER]),
        total_is_whole=False,
        n_pieces=int(fields["n_pieces"]),
        box=float(fields["box"]),
        redshift=float(fields["redshift"]),
        particle_mass=float(fields["masses"][DARK_MATTER]),
        omega_m=float(fields["omega_m"]),
        omega_lambda=float(fields["omega_lambda"]),
        h=float(fields["h"]),
    )


class _Records:
    """A cursor over the records. Each has its length, modulo 2^32, before it and after it."""

    def __init__(self, path: Path, file: BinaryIO, layout: Layout) -> None:
        self._path, self._file, self._layout = path, file, layout
        self._size = os.fstat(file.fileno()).st_size
        self._cursor = 0

    def read_header(self) -> bytes:
        if self._layout.labelled:
            self._read_label()
        offset, length = self._step("header")
        if length != _HEADER_BYTES:
            raise BkcvError(
                f"{self._path} has a header of {length} bytes, not Gadget-2's {_HEADER_BYTES}. "
                "Have Gadget-4 write HDF5, or build it with GADGET2_HEADER."
            )
        return self._read(offset, length)

    def blocks(self, count: int) -> Iterator[tuple[str, tuple[int, int]]]:
        """The name, and the offset and length in bytes, of each block after the header."""
        unlabelled = iter(_FORMAT_1_BLOCKS)
        while self._cursor < self._size:
            name = self._read_label() if self._layout.labelled else next(unlabelled, "extra")
            # Positions come in single or double precision, so they take at least this much.
            yield name, self._step(f"{name} block", 12 * count if name in ("POS", "VEL") else 1)

    def reader(self, offset: int, length: int, count: int, row: tuple[int, ...]) -> RowReader:
        width = int(np.prod(row))
        if length not in (4 * width * count, 8 * width * count):
            raise damaged(
                self._path, f"a block of {length:,} bytes does not fit its {count:,} particles"
            )
        row_bytes = length // count
        stored = np.dtype(f"{self._layout.byte_order}f{row_bytes // width}")

        def read_rows(start: int, stop: int) -> FloatArray:
            rows = np.empty((stop - start, *row), stored.newbyteorder("="))
            self._file.seek(offset + start * row_bytes)
            if self._file.readinto(rows.data) != rows.nbytes:  # type: ignore[attr-defined]
                raise damaged(self._path, "it shrank while it was being read")
            return rows if stored.isnative else rows.byteswap(inplace=True)

        return read_rows

    def _read_label(self) -> str:
        offset, length = self._step("block label")
        if length != _LABEL_BYTES:
            raise damaged(self._path, f"there is no block label at byte {offset:,}")
        return self._read(offset, 4).decode("latin-1").strip()

    def _step(self, what: str, at_least: int = 1) -> tuple[int, int]:
        """Pass one record, and return the offset and length of its content."""
        offset = self._cursor + _MARKER_BYTES
        marker = self._read(self._cursor, _MARKER_BYTES)
        stated = int.from_bytes(marker, "little" if self._layout.byte_order == "<" else "big")
        room = self._size - offset - _MARKER_BYTES
        for length in range(stated, room + 1, _MARKER_PERIOD):
            if length >= at_least and self._read(offset + length, _MARKER_BYTES) == marker:
                self._cursor = offset + length + _MARKER_BYTES
                return offset, length
        if stated > room:
            raise damaged(self._path, f"it ends at byte {self._size:,}, within its {what}")
        raise damaged(self._path, f"its {what} at byte {offset:,} does not have the right length")

    def _read(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(length)
