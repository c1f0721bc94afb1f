"""The bytes of a file, and their encoding."""

import codecs
import io
import re
from pathlib import Path

from jcr.data import limits
from jcr.data.options import Options
from jcr.data.text import shown
from jcr.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx or as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF. Copy the table into a spreadsheet and save it as CSV",
}


def load(path: Path) -> bytes:
    """A file's content, if it is within the limit."""
    try:
        limits.within(path.stat().st_size, limits.BYTES, f"bytes in {path}")
        with path.open("rb") as file:
            content = file.read(limits.BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    limits.within(len(content), limits.BYTES, f"bytes or more in {path}")
    for start, kind in _OTHER_FILES.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}.")
    return content


def decode(content: bytes, options: Options) -> str:
    """Text with plain line ends. A byte-order mark wins, then the option, then what the bytes allow."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or options.encoding or _unmarked(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {shown(encoding)} is not known. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} is not {encoding} text. Save the file as UTF-8, or give its --encoding."
        ) from None
    if "\0" in text:
        raise InputError("The file is not text. Save it as CSV or .xlsx, or give its --encoding.")
    if encoding == "cp1252" and not options.encoding:
        first = re.search(r"[^\x00-\x7f]", text)
        at = first.start() if first else 0
        word = re.split(r"[,;\t\r\n]", text[max(at - 15, 0) : at])[-1]
        word += re.split(r"[,;\t\r\n]", text[at : at + 15])[0]
        options.note(
            f"The file is not UTF-8 and was read as Windows-1252. If '{shown(word)}' looks wrong, "
            "give its --encoding."
        )
    # Files joined end to end carry marks inside, and DOS ended files with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check_rows(text.count("\n"))
    return text


def lines_of(text: str) -> io.TextIOWrapper:
    """The lines of a text one at a time. StringIO would take four bytes a character."""
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")


def _unmarked(content: bytes) -> str:
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError as error:
        # Western text has neither UTF-8's pairs of bytes nor whole words outside ASCII.
        if not re.search(rb"[\xc2-\xc5][\x80-\xbf]|[\x80-\xff]{4}", content):
            return "cp1252"
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} is not UTF-8, and the file does not look like Windows-1252 either. Save it as "
            "UTF-8, or give its --encoding, such as cp1251 or gbk."
        ) from None
    return "utf-8"
