"""Reading case files, scripts and meshes, however an editor saved them."""

from pathlib import Path

from fe_plugin.core.errors import InputError
from fe_plugin.tables.encoding import detect_encoding


def read_text(path: Path) -> str:
    """Read a file in UTF-8, UTF-16 or a legacy code page, and make its line ends and spaces plain.

    Only names and comments can differ between code pages in such files, so guessing one changes no number.
    """
    try:
        text = path.read_bytes().decode(detect_encoding(path, ())[0], errors="replace")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError:
        raise InputError(f"{path}: not a text file") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
