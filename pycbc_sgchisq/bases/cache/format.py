"""The cache file. docs/formats.md describes it."""

import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.bases.cache.anchors import MAX_ANCHORS
from pycbc_sgchisq.bases.traits import BAND, PARAMETERS
from pycbc_sgchisq.bases.transport import TRACK_POINTS, Anchor
from pycbc_sgchisq.core.glitches.settings import Settings, parse_settings
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.io.text import MAX_TEXT_BYTES

FORMAT = "pycbc-sgchisq basis cache"
FORMAT_VERSION = 2
MAX_ANCHOR_SAMPLES = 2**25
MAX_MEASURED = 20_000_000

#: A template's key, and the anchor on which its loss was measured.
MEASURED = np.dtype([("key", "<u8"), ("anchor", "<i8")])
#: The field that marks an anchor which serves any plain template near it.
REGIONAL = "shared"

_TRACK = ("frequencies", "times", "power")
_INDEX_1 = np.dtype(
    [(name, "<f8") for name in PARAMETERS]
    + [("approximant", "S64")]
    + [(name, "<i8") for name in ("offset", "rows", "length", "start", "crc32")]
    + [(name, "<f8", TRACK_POINTS) for name in _TRACK]
)
_INDEX = np.dtype(
    _INDEX_1.descr
    + [(name, "<f8") for name in (*BAND, "smoothing")]
    + [(REGIONAL, "u1")]
)


@dataclass(frozen=True, eq=False)
class Header:
    """All of a cache but its vectors."""

    path: str
    version: int
    settings: Settings
    #: Of the preset or family file before any override.
    base_digest: str
    region: str
    spacing: float
    #: How the cache was made and what loss was measured; for people to read.
    provenance: dict[str, Any]
    index: np.ndarray
    #: Of type `MEASURED`, sorted by key.
    measured: np.ndarray
    checksum: str


def write_cache(
    path: str | Path,
    settings: Settings,
    description: dict[str, Any],
    traits: np.ndarray,
    anchors: Sequence[Anchor],
    regional: int,
    measured: np.ndarray,
) -> None:
    """Write the anchors of the templates with these `traits`, atomically.

    The first `regional` serve any template near them, the rest those `measured`.
    `description` holds `Header`'s base_digest, region, spacing and provenance.
    """
    blocks = [np.ascontiguousarray(a.basis.vectors, dtype="<c8") for a in anchors]
    index = np.zeros(len(anchors), dtype=_INDEX)
    for name in (*PARAMETERS, *BAND, "approximant"):
        index[name] = traits[name]
    index[REGIONAL][:regional] = 1
    measured = np.sort(measured, order="key")
    index["rows"], index["length"] = np.transpose([block.shape for block in blocks])
    index["offset"] = np.cumsum([0] + [block.size for block in blocks[:-1]])
    index["start"] = [anchor.basis.start for anchor in anchors]
    index["crc32"] = [zlib.crc32(block.tobytes()) for block in blocks]
    for name in (*_TRACK, "smoothing"):
        index[name] = [getattr(anchor, name) for anchor in anchors]
    described = {"name": settings.name, "settings": settings.to_ini(), **description}
    text = json.dumps(described, indent=1).encode()

    # This library version puts checksums on HDF5's own structures too.
    with buffered_output(path) as buffer, h5py.File(buffer, "w", libver="v110") as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["sha256"] = np.bytes_(_checksum(text, index, measured))
        file["description"] = np.frombuffer(text, dtype=np.uint8)
        file["anchors"] = index
        file["measured"] = measured
        file["vectors"] = np.concatenate([block.ravel() for block in blocks])


def read_header(path: str | Path) -> Header:
    """Return a cache's checked header."""
    with _opened(path) as file:
        if _text(file.attrs.get("format")) != FORMAT:
            raise InputError(f"{path} is an HDF5 file, but not a basis cache")
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, newer than {FORMAT_VERSION}; "
                "upgrade pycbc-sgchisq"
            )
        text = _bounded(file["description"], np.dtype("u1"), MAX_TEXT_BYTES).tobytes()
        if version == 1:
            index = _bounded(file["anchors"], _INDEX_1, MAX_ANCHORS)
            measured = np.zeros(0, MEASURED)
        else:
            index = _bounded(file["anchors"], _INDEX, MAX_ANCHORS)
            measured = _bounded(file["measured"], MEASURED, MAX_MEASURED)
        checksum = _text(file.attrs["sha256"])
        if checksum != _checksum(text, index, measured):
            raise ValueError("its header fails the checksum")
        sizes = index["rows"] * index["length"].astype(float)
        if sizes.max() > MAX_ANCHOR_SAMPLES or file["vectors"].shape != (sizes.sum(),):
            raise ValueError("its vectors are not of the size that its header states")
        if not np.isin(measured["anchor"], np.arange(len(index))).all():
            raise ValueError("it lists a template with an anchor that it lacks")
        described = json.loads(text)
        settings = parse_settings(described.pop("settings"), described.pop("name"))
        described |= {"index": index, "measured": measured, "checksum": checksum}
        return Header(str(path), version, settings, **described)


def read_anchors(header: Header, rows: Iterable[int]) -> dict[int, Anchor]:
    """Return these anchors, checked, and read no others."""
    anchors = {}
    with _opened(header.path) as file:
        stored = file["vectors"]
        for row in map(int, rows):
            entry = header.index[row]
            shape = int(entry["rows"]), int(entry["length"])
            vectors = stored[entry["offset"] : entry["offset"] + shape[0] * shape[1]]
            if zlib.crc32(vectors) != entry["crc32"]:
                raise ValueError(f"anchor {row} fails its checksum")
            basis = Basis(
                vectors.reshape(shape), int(entry["start"]), header.settings.phases
            )
            track = {name: entry[name] for name in _TRACK}
            smoothing = float(entry["smoothing"]) if header.version > 1 else 0
            anchors[row] = Anchor(basis, smoothing=smoothing, **track)
    return anchors


@contextmanager
def _opened(path: str | Path) -> Iterator[h5py.File]:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    try:
        # No lock: the file is never changed in place, and may be on a read-only disk.
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"no permission to read {path}") from None
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        RuntimeError,
        AttributeError,
    ) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path} is damaged or not a basis cache: {cause}") from None


def _bounded(dataset: h5py.Dataset, dtype: np.dtype, most: int) -> np.ndarray:
    if dataset.dtype != dtype or dataset.ndim != 1 or dataset.size > most:
        raise ValueError(
            f"{dataset.name} has shape {dataset.shape} or a wrong type; "
            f"the limit is {most} entries"
        )
    return dataset[:]


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _checksum(text: bytes, index: np.ndarray, measured: np.ndarray) -> str:
    return hashlib.sha256(text + index.tobytes() + measured.tobytes()).hexdigest()
