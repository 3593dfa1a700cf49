"""The small JSON files in which a box and a clinic keep their state. Each has a `format`."""

from pathlib import Path
from typing import TypeVar

import msgspec

from edge.errors import GaitboxError
from edge.files import sync_folder, write_atomically

FORMAT = 1


class Document(msgspec.Struct, frozen=True, kw_only=True):
    """Unknown keys are passed over, so that a box and its clinic need not be upgraded on the same day."""

    format: int = FORMAT


Kind = TypeVar("Kind", bound=Document)


def decode(content: bytes, kind: type[Kind], name: object) -> Kind:
    try:
        version = msgspec.json.decode(content, type=Document).format
        if version != FORMAT:
            raise GaitboxError(f"{name} has format {version} and this gaitbox reads format {FORMAT}: upgrade gaitbox")
        return msgspec.json.decode(content, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise GaitboxError(f"{name} is damaged, or is another kind of file ({error})") from error


def encode(document: Document) -> bytes:
    return msgspec.json.format(msgspec.json.encode(document)) + b"\n"


def read_document(path: Path, kind: type[Kind]) -> Kind | None:
    """None if there is no such file."""
    try:
        return decode(path.read_bytes(), kind, path)
    except FileNotFoundError:
        return None


def write_document(path: Path, document: Document) -> None:
    make_folder(path.parent)
    write_atomically(path, encode(document))


def make_folder(folder: Path) -> None:
    """With its parents, so that a power cut cannot take it and the files in it away again."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)
