"""What a zip archive is: NumPy arrays, a workbook, or data files packed together."""

import re

from piag_core.data.foreign import refuse_foreign_folder
from piag_core.data.listing import is_data
from piag_core.data.streams import archive_directory, check_decompressed, read_start, stored_size
from piag_core.data.urls import member_url, shown, split_member
from piag_core.errors import InputError

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_WORKBOOK_PARTS = ({"xl/workbook.xml"}, {"xl/workbook.bin"}, {"mimetype", "content.xml"})
_DOCUMENT = re.compile(
    r"(?:readme|licen[cs]e|copying|citation)(?:\.txt)?|.*\.(?:md|rst|pdf|docx?|html?|names)", re.I
)
"""They come with a published data set, and cannot be moved out of its archive."""


def archive_format(path: str) -> str | None:
    """The name of the format, if the archive is a single file of one."""
    names = set(archive_directory(path).namelist())
    if any(parts <= names for parts in _WORKBOOK_PARTS):
        return "xlsx"
    return "numpy" if any(name.endswith(".npy") for name in names) else None


def data_files_in(path: str) -> list[str]:
    """The members of an archive of data files, in the order of their names; else the path alone."""
    if split_member(path) or not read_start(path)[0].startswith(ZIP_MAGIC) or archive_format(path):
        return [path]
    names = archive_directory(path).namelist()
    refuse_foreign_folder(path, names, zipped=True)
    check_archive_size(path)
    members = sorted({name for name in names if _is_data_member(name)})
    if not members:
        raise InputError(f"{shown(path)}: the zip archive holds no data files")
    return [member_url(path, name) for name in members]


def check_archive_size(path: str) -> None:
    """The limits on unpacking hold for all of an archive's members together."""
    entries = archive_directory(path).infolist()
    check_decompressed(path, sum(entry.file_size for entry in entries), stored_size(path))


def _is_data_member(name: str) -> bool:
    *folders, own = re.split(r"[/\\]", name)  # Some Windows programs write backslashes.
    in_sight = all(is_data(folder) or folder in ("", ".") for folder in folders)
    return in_sight and is_data(own) and not _DOCUMENT.fullmatch(own)
