"""CRCs by the parameters of the RevEng catalogue, computed by crcmod."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import crcmod


@dataclass(frozen=True)
class Crc:
    width: int
    poly: int
    init: int
    reflected: bool
    xorout: int

    def __call__(self, data: bytes) -> int:
        return _function(self)(data)

    @property
    def register_start(self) -> int:
        return self._in_register(self.init)

    @property
    def register_poly(self) -> int:
        return self._in_register(self.poly)

    @property
    def table(self) -> list[int]:
        """What each value of a byte adds to the register (Sarwate, CACM 31(8), 1988)."""
        from_zero = replace(self, init=0, xorout=0)
        return [from_zero(bytes([value])) for value in range(256)]

    def _in_register(self, value: int) -> int:
        """A reflected CRC shifts right, so its register holds the parameters mirrored."""
        return int(f"{value:0{self.width}b}"[::-1], 2) if self.reflected else value

    def fault(self) -> str | None:
        """Why these parameters make no CRC, if so."""
        if self.width not in (8, 16, 24, 32):
            return "the width of the CRC must be 8, 16, 24 or 32"
        if (self.poly | self.init | self.xorout) >> self.width:
            return f"a parameter of the CRC has more than {self.width} bits"
        return None if self.poly & 1 else "the polynomial of the CRC is even, so perhaps reflected"

    @property
    def name(self) -> str:
        known = (name for name, crc in CATALOGUE.items() if crc == self)
        return next(known, f"CRC-{self.width} with polynomial {self.poly:#x}")

    @staticmethod
    def named(name: str) -> "Crc | None":
        """The CRC of this catalogue name, whatever its letter case and punctuation."""

        def letters(text: str) -> str:
            return re.sub("[^A-Z0-9]", "", text.upper())

        return next((crc for key, crc in CATALOGUE.items() if letters(key) == letters(name)), None)


@lru_cache(maxsize=8)  # making one takes longer than running it over a blob
def _function(crc: Crc) -> Callable[[bytes], int]:
    # crcmod starts from the CRC of no bytes, which is not the catalogue's `init`.
    return crcmod.mkCrcFun(
        1 << crc.width | crc.poly,
        initCrc=crc.register_start ^ crc.xorout,
        rev=crc.reflected,
        xorOut=crc.xorout,
    )


_ONES = 0xFFFFFFFF

# Plain "CRC-16" and "CRC-16/CCITT" are left out: each is used for several of these.
CATALOGUE = {
    "CRC-32/ISO-HDLC": Crc(32, 0x04C11DB7, _ONES, True, _ONES),
    "CRC-32/ISCSI": Crc(32, 0x1EDC6F41, _ONES, True, _ONES),
    "CRC-32/MPEG-2": Crc(32, 0x04C11DB7, _ONES, False, 0),
    "CRC-32/BZIP2": Crc(32, 0x04C11DB7, _ONES, False, _ONES),
    "CRC-32/JAMCRC": Crc(32, 0x04C11DB7, _ONES, True, 0),
    "CRC-32/CKSUM": Crc(32, 0x04C11DB7, 0, False, _ONES),
    "CRC-32/AUTOSAR": Crc(32, 0xF4ACFB13, _ONES, True, _ONES),
    "CRC-16/IBM-3740": Crc(16, 0x1021, 0xFFFF, False, 0),
    "CRC-16/IBM-SDLC": Crc(16, 0x1021, 0xFFFF, True, 0xFFFF),
    "CRC-16/XMODEM": Crc(16, 0x1021, 0, False, 0),
    "CRC-16/KERMIT": Crc(16, 0x1021, 0, True, 0),
    "CRC-16/MCRF4XX": Crc(16, 0x1021, 0xFFFF, True, 0),
    "CRC-16/GENIBUS": Crc(16, 0x1021, 0xFFFF, False, 0xFFFF),
    "CRC-16/ARC": Crc(16, 0x8005, 0, True, 0),
    "CRC-16/MODBUS": Crc(16, 0x8005, 0xFFFF, True, 0),
    "CRC-16/USB": Crc(16, 0x8005, 0xFFFF, True, 0xFFFF),
    "CRC-16/UMTS": Crc(16, 0x8005, 0, False, 0),
}
CATALOGUE |= {
    "CRC-32": CATALOGUE["CRC-32/ISO-HDLC"],
    "CRC-32C": CATALOGUE["CRC-32/ISCSI"],
    "CRC-16/CCITT-FALSE": CATALOGUE["CRC-16/IBM-3740"],
    "CRC-16/X-25": CATALOGUE["CRC-16/IBM-SDLC"],
}
DEFAULT_CRC = CATALOGUE["CRC-32"]
