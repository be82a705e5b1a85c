"""Reads a firmware image in ST's DfuSe format (ST's user manual UM0391)."""

import struct
from pathlib import Path
from zlib import crc32

from evencell_sim.errors import InputError

FLASH_ADDRESS, FLASH_BYTES = 0x08000000, 1 << 20
_PREFIX_BYTES, _TARGET_PREFIX_BYTES = 11, 274
_ADVICE = "get the PYBV11 .dfu from micropython.org"


def read_dfu(path: str | Path) -> bytearray:
    """The whole of a pyboard's flash, erased and then programmed with the image."""
    with Path(path).open("rb") as file:
        image = file.read(2 * FLASH_BYTES)
    if not image.startswith(b"DfuSe"):
        raise InputError(f"{path}: is not a DFU image; {_ADVICE}")
    if len(image) > FLASH_BYTES or b"PYBv1." not in image:
        raise InputError(f"{path}: is not MicroPython for a pyboard 1.1; {_ADVICE}")
    if int.from_bytes(image[-4:], "little") != crc32(image[:-4]) ^ 0xFFFFFFFF:
        raise InputError(f"{path}: is damaged or cut short; download it again")
    flash, at = bytearray(b"\xff" * FLASH_BYTES), _PREFIX_BYTES + _TARGET_PREFIX_BYTES
    for _ in range(struct.unpack_from("<I", image, at - 4)[0]):
        address, size = struct.unpack_from("<II", image, at)
        start, at = address - FLASH_ADDRESS, at + 8 + size
        if not 0 <= start <= FLASH_BYTES - size:
            raise InputError(f"{path}: lies outside a pyboard's flash; {_ADVICE}")
        flash[start : start + size] = image[at - size : at]
    if flash[:4] == b"\xff" * 4:
        raise InputError(f"{path}: needs a boot loader of its own; {_ADVICE}")
    return flash
