"""The numbers, strings and checksums that all of LevelDB's files share."""

from __future__ import annotations

import google_crc32c

from world_io.errors import DamagedData

DELETION, VALUE = 0, 1
"""The two kinds of entry."""
MAX_SEQUENCE = 2**56
TRAILER_SIZE = 8
"""In a table, each key is followed by its kind and its sequence number."""


def checksum(data: bytes) -> int:
    """Return CRC-32C as LevelDB stores it: rotated, and with a constant added."""
    crc = google_crc32c.value(data)
    return ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number >= 128:
        encoded.append(number & 127 | 128)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


class Cursor:
    """Reads one field after another, and never past the end."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data, self.position = data, position

    @property
    def at_end(self) -> bool:
        return self.position >= len(self.data)

    def skip(self, size: int) -> None:
        if self.position + size > len(self.data):
            raise DamagedData("a record is cut short")
        self.position += size

    def take(self, size: int) -> bytes:
        self.skip(size)
        return self.data[self.position - size : self.position]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def varint(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self.take(1)[0]
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise DamagedData("a number is too long")

    def string(self) -> bytes:
        return self.take(self.varint())
