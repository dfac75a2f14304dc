"""The one place where files become text, and text becomes files."""

import codecs
import os
from pathlib import Path

from simopt_rs._errors import InputError, InputTypeError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 64 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_KINDS = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
}
_FORMATS = {
    "CSV": ".csv",
    "HTML": ".html .htm",
    "JSON": ".json",
    "an Excel workbook": ".xlsx",
    "another format": ".xlsm .xls .ods .docx .doc .odt .rtf .pptx .pdf .md .tex .png .jpg .jpeg .svg .tsv .xml "
    ".yaml .yml .parquet .feather .pkl .pickle .npy .npz .h5 .sqlite .zip .gz .bz2 .xz",
}


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a file, not {path!r}.")
    return Path(path).expanduser()


def read_text(path: PathLike, *, legacy: bool = False, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text with "\\n" line ends, from UTF-8, UTF-16 or UTF-32.

    `legacy` reads anything else as Windows-1252, for files in which only the digits matter.
    """
    with as_path(path).open("rb") as file:
        data = b"" if (large := os.fstat(file.fileno()).st_size > limit) else file.read(limit + 1)
    if large or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MiB.")
    for magic, kind in _BINARY_KINDS.items():
        if data.startswith(magic):
            raise InputError(f"{path} is {kind}. Save it as plain text or CSV.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy or encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: byte 0x{data[error.start]:02X} is not valid {encoding.upper()}. "
                "Save the file with the encoding UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file: it holds zero bytes.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 4:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 4:
        return "utf-16-be"
    return "utf-8"


def check_writable(path: PathLike) -> None:
    """Refuse a destination before the work that would go into it is done."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied.")


def check_format(path: PathLike, written: str) -> None:
    """Refuse a name that promises another format than the one that is `written`. An unknown ending promises none."""
    ending = as_path(path).suffix.lower()
    if any(ending in endings.split() for name, endings in _FORMATS.items() if name != written):
        fitting = _FORMATS[written].split()[0]
        raise InputError(
            f"Cannot write {path}: it would hold {written}, and not be a {ending} file. End it in {fitting}."
        )


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash leaves the old one or the new one, whole."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        _replace(as_path(path), data)
    except OSError as error:  # It names the draft, or on a full disk no file at all.
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not target.is_file():  # A pipe or a device must not be replaced.
        target.write_bytes(data)
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
