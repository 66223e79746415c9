"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from storage.errors import DumpError, NotADumpError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1252", "cp1250", "cp1253", "cp1256"]
EVIDENCE_BYTES = 1 << 16
COMMONEST_CHINESE = re.compile("[时间区率数名称期站均用户量小功成区网元开始上下行东西南北中山路村]")


def marked_encoding(head: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zeros that UTF-16 puts beside each ASCII character."""
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def unicode_head(head: bytes) -> bytes:
    """The start of a file with its ASCII characters as single bytes, whatever its encoding."""
    encoding = marked_encoding(head)
    return head.decode(encoding, "ignore").encode() if encoding else head


def encoding_of(text: bytes) -> str:
    """Detect the encoding of some text. Binary data, and text whose encoding is not clear, are refused."""
    if encoding := marked_encoding(text):
        return encoding
    if b"\0" in text.rstrip(b"\0") or len(re.findall(rb"[\x01-\x08\x0e-\x19]", text[:2000])) > len(text[:2000]) / 50:
        raise NotADumpError("it is binary, and of no format that holds KPIs.")
    as_unicode = text.decode("utf-8", "replace")
    broken = as_unicode.count("\ufffd")
    # Other encodings hardly ever form valid UTF-8, so this is UTF-8 with a stray byte, which is reported by its line.
    if _decodes(text, "utf-8") or len(re.findall("[^\0-\x7f\ufffd]", as_unicode)) > 3 * broken:
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", text[:EVIDENCE_BYTES]) or re.findall(rb"[\x80-\xff]+", text)
    if _decodes(text, "gb18030") and COMMONEST_CHINESE.search(text.decode("gb18030", "ignore")) and _paired(runs):
        return "gb18030"
    # Accents stand alone between plain letters. Statistics on so few of them would only add noise.
    if sum(map(len, runs)) < 1.5 * len(runs) and _decodes(text, "cp1252"):
        return "cp1252"
    if _decodes(text, "gb2312") and _paired(runs) and not _looks_cyrillic(runs):
        return "gb18030"
    from charset_normalizer import from_bytes

    odd_lines = b"\n".join(dict.fromkeys(line for line in text.splitlines() if not line.isascii()))
    best = from_bytes(odd_lines[:EVIDENCE_BYTES].rpartition(b"\n")[0] or odd_lines, cp_isolation=CODE_PAGES).best()
    if best is None:
        raise DumpError("its encoding is not clear. Name it, as in --encoding cp1251.")
    return best.encoding


def encoding_of_file(path: Path) -> str:
    """Detect the encoding of a file whose start is ASCII, from the first part that is not."""
    with path.open("rb") as file:
        while chunk := file.read(1 << 20) + file.readline(1 << 20):
            if not chunk.isascii():
                return encoding_of(chunk)
    return "utf-8"


def _decodes(text: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(text)  # lets the last character be cut
    except UnicodeDecodeError:
        return False
    return True


def _paired(runs: list[bytes]) -> bool:
    return sum(len(run) % 2 == 0 for run in runs) > 0.9 * len(runs)


def _looks_cyrillic(runs: list[bytes]) -> bool:
    """Lower-case Cyrillic lies where Chinese has only rare characters."""
    letters = b"".join(runs)
    return sum(byte >= 0xE0 for byte in letters) > 0.6 * len(letters)
