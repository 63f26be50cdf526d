"""Reads a file as editors, shells and version control save it."""

import codecs
import re

MAX_FILE_SIZE = 4 << 20
MAX_DISCLOSURE_SIZE = 16 << 20


def decode_text(file: bytes | str, limit: int = MAX_FILE_SIZE) -> tuple[str, bool]:
    """Return a file's text with no byte order mark, and with each line ended by a line feed alone.

    Also report whether Windows-1252 was guessed, which cannot be told from other old code pages.
    """
    raw = file.encode(errors="surrogatepass") if isinstance(file, str) else file
    if len(raw) > limit:
        raise ValueError(f"the file is over the limit of {limit >> 20} MiB")
    if isinstance(file, str):
        return _tidy(file), False
    wide = _wide_encoding(raw)
    if wide:
        return _tidy(raw.decode(wide, errors="replace")), False
    try:
        return _tidy(raw.decode()), False
    except UnicodeDecodeError:
        if not raw.decode(errors="ignore").isascii():
            raise ValueError("some of the file is not UTF-8, though other text in it is") from None
        return _tidy(raw.decode("cp1252", errors="replace")), True


def _tidy(text: str) -> str:
    # Some programs pad a file with NULs, or end it with a Control-Z.
    lines = re.sub(r"\r\r\n|\r\n?", "\n", text.rstrip("\x00\x1a"))
    if "\0" in lines:
        raise ValueError("the file has a NUL byte, so it is not text")
    # Files that were joined have a mark at the start of each part.
    return lines.lstrip("\ufeff").replace("\n\ufeff", "\n")


def _wide_encoding(raw: bytes) -> str | None:
    """Know UTF-16 and UTF-32 by their mark, or else by the zeros beside the first character."""
    if raw.startswith(codecs.BOM_UTF32_LE) or raw[1:4] == b"\0\0\0":
        return "utf-32-le"
    if raw.startswith(b"\0\0"):
        return "utf-32-be"
    if raw.startswith(codecs.BOM_UTF16_LE) or raw[1:2] == b"\0":
        return "utf-16-le"
    if raw.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    return None
