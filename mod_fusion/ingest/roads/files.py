"""Unpacks map files from folders and archives, and groups them by the reader of their format."""

import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import Protocol

from mod_fusion.errors import InputError
from mod_fusion.files.dialect import column_key
from mod_fusion.ingest.roads.fields import WORDS
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.options import RoadOptions
from mod_fusion.ingest.sources import Source, left_out, open_sources
from mod_fusion.ingest.workbooks import sheets

_ROAD_WORDS = re.compile(r"roads?|roadways?|edges?|streets?|highways?|links?|roadlink|lines")
_OTHER_WORDS = re.compile(
    r"\w*water(way|course)?s?|rivers?|streams?|hydro\w*|coastlines?|rail(way|road)?s?|tram(way)?s?"
    r"|subway|transit|bus|ferry|ferries|bike(way|path)?s?|cycle(way|path)?s?|foot(way|path)?s?"
    r"|trails?|sidewalks?|boundary|boundaries|contours?|power(lines)?|pipe(line)?s?"
)


@dataclass(frozen=True)
class RoadFile:
    """A file of roads or zones, under the name that the user knows it by."""

    name: str
    path: Path
    """The path of the file's uncompressed bytes."""
    is_member: bool
    """Whether the file came from a folder or an archive, and so may be unrelated to roads."""
    encoding: str | None

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).name.partition(".")[0]

    @contextmanager
    def open(self) -> Iterator[Source]:
        with closing(open_sources([self.path], None, self.encoding, WORDS)) as sources:  # type: ignore[type-var]
            source = next(sources)
            source.name = self.name
            yield source


@dataclass
class RoadReading:
    """The options, notes and skipped files that all road readers of one build share."""

    options: RoadOptions
    notes: list[str]
    skipped: list[str] = field(default_factory=list)
    """The files and layers that were passed over."""
    crs: str | None = None
    """The CRS that a companion file gives, for road files that declare none themselves."""

    def pass_over(self, file: RoadFile, cause: str) -> None:
        """Skip an unusable file from a folder or archive, or refuse it if the user named it."""
        if not file.is_member:
            raise InputError(f"{file.name}: {cause}")
        self.skipped.append(file.name)

    def road_layers(self, file: RoadFile, layers: Sequence[str]) -> list[str]:
        """Choose which of a file's line layers to read, and add the others to `skipped`."""
        if wanted := column_key(self.options.layer or ""):
            names = {layer: [layer] + [file.stem] * (len(layers) == 1) for layer in layers}
            chosen = [layer for layer in layers if wanted in map(column_key, names[layer])]
            if len(layers) == 1 and not file.is_member:
                chosen = list(layers)
        elif len(layers) > 1:
            chosen = [layer for layer in layers if _is_of_roads(layer)]
            if len(chosen) != 1:
                raise InputError(
                    f"{file.name}: cannot choose among the layers {', '.join(layers[:50])!r}; "
                    "name one with --road-layer"
                )
        else:
            chosen = [] if file.is_member and _is_of_roads(file.stem) is False else list(layers)
        if len(layers) > 1:
            self.skipped += [f"{file.name}/{layer}" for layer in layers if layer not in chosen]
        elif not chosen:
            self.skipped.append(file.name)
        return chosen

    def roads_among(self, layers: list[Lines], members: Collection[str]) -> list[Lines]:
        """Drop the layers from folders and archives that are unlikely to be roads.

        If any layer is named for roads, the others need such a name too, or fields that only roads
        have.
        """
        named = [bool(_is_of_roads(PurePosixPath(lines.name).stem)) for lines in layers]
        is_stray = [
            any(named) and not is_named and lines.name in members and not lines.has_road_fields
            for lines, is_named in zip(layers, named, strict=True)
        ]
        self.skipped += [lines.name for lines in compress(layers, is_stray)]
        return [lines for lines, stray in zip(layers, is_stray, strict=True) if not stray]

    def skipped_note(self) -> list[str]:
        return left_out(self.skipped, "not taken for roads")


class RoadReader(Protocol):
    """The interface of a reader of one road file format: a module with these two functions."""

    def recognises(self, source: Source) -> bool:
        """Whether a file is of this format, judged by its first bytes."""

    def read(self, files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
        """The roads in all the files of this format, which may belong together."""


def sort_files(
    paths: Sequence[Path],
    readers: Sequence[RoadReader],
    scratch: Path,
    encoding: str | None,
    skipped: list[str],
    expected: str,
) -> dict[RoadReader, list[RoadFile]]:
    """The files for each reader. Members that none recognises are added to `skipped`."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    found: dict[RoadReader, list[RoadFile]] = {}
    companions = _companions(paths)
    sources = open_sources([*paths, *companions], skipped, encoding)
    for number, source in enumerate(_with_sheets(sources, folder, skipped)):
        is_member = source.is_member or Path(source.name) in companions
        if reader := next((reader for reader in readers if reader.recognises(source)), None):
            file = RoadFile(source.name, source.save(folder / str(number)), is_member, encoding)
            found.setdefault(reader, []).append(file)
        elif is_member:
            skipped.append(source.name)
        else:
            raise InputError(f"{source.name}: not a map file; expected {expected}")
    return found


def _with_sheets(sources: Iterator[Source], scratch: Path, skipped: list[str]) -> Iterator[Source]:
    """The sources, with each workbook replaced by its sheets. Other documents are skipped."""
    for source in sources:
        try:
            yield from sheets(source, scratch) if source.is_workbook else [source]
        except InputError:
            if not source.is_member:
                raise
            skipped.append(source.name)


def _companions(paths: Sequence[Path]) -> list[Path]:
    """The files that a Shapefile, a GMNS network or a FleetPy network keeps beside those named."""
    beside = {
        "link.csv": ("config.csv", "geometry.csv", "use_group.csv"),
        "nodes.csv": ("crs.info",),
    }
    found = [path.parent / name for path in paths for name in beside.get(path.name, ())]
    found += [
        path.with_suffix(part.upper() if path.suffix.isupper() else part)
        for path in paths
        if path.suffix.lower() == ".shp"
        for part in (".shx", ".dbf", ".prj", ".cpg")
    ]
    given = {path.absolute() for path in paths}
    return [
        path for path in dict.fromkeys(found) if path.is_file() and path.absolute() not in given
    ]


def _is_of_roads(name: str) -> bool | None:
    """Whether a layer's name suggests roads (True), other lines (False) or neither (None)."""
    parts = [part.lower() for part in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)]
    is_other = any(map(_OTHER_WORDS.fullmatch, parts))
    if is_other:
        return any(part.startswith(("street", "roads")) for part in parts)
    is_likely = any(map(_ROAD_WORDS.fullmatch, parts)) or re.search(
        "road|street|edge|cent(er|re)line", name.lower()
    )
    return True if is_likely else None
