"""The character encoding of a text file."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from fe_plugin.core.errors import InputError
from fe_plugin.tables.cells import folded

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The code pages of Windows, then those of DOS and the old Mac OS.
_WINDOWS_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "cp1253",
    "cp1254",
    "cp1257",
]
_CODE_PAGES = [*_WINDOWS_PAGES, "cp850", "cp866", "mac_roman"]
_BLOCK_BYTES = 1 << 20
# No more blocks are checked for UTF-8, as a long history has nothing but digits beyond its start.
_MOST_BLOCKS = 256
# A file is binary if more than one in so many of its first bytes is a control character.
_BINARY_ONE_IN = 20
_BINARY_SAMPLE_BYTES = 4096
_SAMPLE_LINES = 200  # the lines outside ASCII from which a code page is guessed


def detect_encoding(path: Path, expected: Sequence[str]) -> tuple[str, bool]:
    """A file's encoding, and whether that is a guess.

    Args:
        path: The file.
        expected: Names that it is likely to hold. A code page that spells them is the right one.
    """
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if block.startswith(mark):
                return encoding, False
        # UTF-16 without a mark has a zero in most of its even bytes or of its odd ones, but not in both.
        even, odd = block[::2].count(0), block[1::2].count(0)
        if max(even, odd) > len(block) / 4 > 10 * min(even, odd):
            return ("utf-16-le" if odd > even else "utf-16-be"), False
        start = block[:_BINARY_SAMPLE_BYTES]
        if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / _BINARY_ONE_IN:
            raise InputError(f"{path}: this is not a text file, an .xlsx workbook or an .npy array")
        decoder = codecs.getincrementaldecoder("utf-8")()
        for _ in range(_MOST_BLOCKS):
            try:
                decoder.decode(block, final=not block)
            except UnicodeDecodeError:
                return _code_page(block, expected)
            if not block:
                break
            block = file.read(_BLOCK_BYTES)
    return "utf-8", False


def _code_page(block: bytes, expected: Sequence[str]) -> tuple[str, bool]:
    """The code page of some text that is not UTF-8, and whether that is a guess."""
    sample = b"\n".join([line for line in block.splitlines() if not line.isascii()][:_SAMPLE_LINES])
    names = [folded(name) for name in expected if not name.isascii()]
    spelled = {
        page: sum(name in folded(sample.decode(page, "replace")) for name in names) for page in _CODE_PAGES
    }
    best = max(_CODE_PAGES, key=spelled.__getitem__)
    if spelled[best]:
        return best, False
    # Western text has its few other letters singly, among plain ones; statistics cannot tell more from that.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "cp1252", True
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
    return ("cp1252" if match is None else match.encoding), True
