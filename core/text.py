"""Text as other programs have saved it: its encoding, and the numbers in it."""

import codecs
import re

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,'’ \xa0\u202f])\d{3})+(?!\1)[.,]\d+", re.ASCII)


def encoding_of(raw: bytes) -> str | None:
    """Name the encoding if the first bytes show one with wide characters."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return None


def decode(raw: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as the Western Windows code page.

    The last is a guess, which is fit for labels and not for paths: see `reads_alike`.
    """
    if wide := encoding_of(raw):
        return raw.decode(wide, "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def is_guessed(raw: bytes) -> bool:
    """Whether `decode` has to guess the code page."""
    return not encoding_of(raw) and raw.decode("utf-8", "ignore").encode() != raw


def reads_alike(text: str) -> bool:
    """Whether guessed text is sure all the same.

    Its few accents stand in Latin words, and the Central European code page has them too.
    """
    foreign = re.finditer(r"[^\0-\x7f]+", text)
    return all(
        len(run[0]) <= 2
        and run[0].encode("cp1252", "replace").decode("cp1250", "replace") == run[0]
        and re.search("[A-Za-z]", text[max(run.start() - 1, 0) : run.end() + 1])
        for run in foreign
    )


def number(field: str) -> float | None:
    """Read one field as a number, with a decimal point or a decimal comma."""
    field = field.strip().replace("−", "-")
    if grouped := _GROUPED.fullmatch(field):
        field = field.replace(grouped[1], "")
    return float(field.replace(",", ".")) if _PLAIN.fullmatch(field) else None
