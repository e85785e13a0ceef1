"""A model's input files, gathered so that they can be kept in a run file and laid out in any one folder.

Every name in them, of an output too, becomes a plain one. So MODFLOW cannot write outside the folder that it runs in.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from forebay.core import InputError, Tree
from forebay.formats import decode, read_bytes

SIMULATION = "mfsim.nam"
OLDER_NAME_FILE = "model.nam"
_LARGEST_FILE = 4 * 2**30
_NAME = r"""(?P<name>'[^'\n]*'|"[^"\n]*"|[^\s,]+)"""
_REFERENCE = re.compile(rf"(?i)\b(?P<lead>(?P<word>OPEN/CLOSE|FILEIN|FILEOUT)[ \t,]+){_NAME}")
_ENTRY = re.compile(rf"(?im)^(?P<lead>[ \t]*(?P<word>[A-Z][\w-]*6|LIST)[ \t,]+)(?!FILE(?:IN|OUT)\b){_NAME}")
_OLDER_ENTRY = re.compile(rf"(?im)^(?P<lead>[ \t]*(?P<word>[A-Z]\S*)[ \t,]+(?P<unit>\d+)[ \t,]+){_NAME}(?P<rest>.*)")
_COMMENT = re.compile(r"#|!|//")
_HAS_DOUBLE = re.compile(rb"[dD][-+\d]")  # which is far quicker to search for
_DOUBLE = re.compile(rb"(?<![\w.])(\d+\.?\d*|\.\d+)[dD]([-+]?\d+)(?![\w.])")
_MODEL_TYPES = ("GWF6", "GWT6", "GWE6", "PRT6")


class Entry(NamedTuple):
    """A line of a name file."""

    kind: str  # in capitals, such as "WEL6" or "LPF"
    name: str
    unit: int = 0  # before MODFLOW 6


@dataclass(frozen=True)
class ModelFiles:
    """The files by their plain names."""

    contents: dict[str, bytes]
    origins: dict[str, str]  # where each came from, for messages

    @classmethod
    def from_tree(cls, tree: Tree, base: Self | None = None) -> Self:
        """What `tree` gave."""
        origins = json.loads(tree["origins"])
        contents = (base.contents if base else {}) | {name: one.tobytes() for name, one in tree["contents"].items()}
        return cls({name: contents[name] for name in origins}, origins)

    def tree(self, base: Self | None = None) -> Tree:
        """As a run file keeps them: without those that are the same as in the `base`."""
        own = {name: one for name, one in self.contents.items() if not base or base.contents.get(name) != one}
        contents = {name: np.frombuffer(content, np.uint8) for name, content in own.items()}
        return {"origins": json.dumps(self.origins), "contents": contents}

    @property
    def is_modflow_6(self) -> bool:
        """If not, it is of MODFLOW-2005's family."""
        return SIMULATION in self.contents

    @property
    def origin(self) -> str:
        """The name file that the user gave."""
        return self.origins[SIMULATION if self.is_modflow_6 else OLDER_NAME_FILE]

    def text(self, name: str) -> str:
        """That of a name file or a package."""
        return self.contents[name].decode()

    def entries(self, name: str) -> list[Entry]:
        """The files that a name file lists."""
        if self.is_modflow_6:
            return [Entry(line["word"].upper(), line["name"]) for line in _ENTRY.finditer(self.text(name))]
        lines = _OLDER_ENTRY.finditer(self.text(name))
        return [Entry(line["word"].upper(), line["name"], int(line["unit"])) for line in lines]

    @property
    def flow_name_file(self) -> str:
        """The name file that lists the packages of groundwater flow."""
        if not self.is_modflow_6:
            return OLDER_NAME_FILE
        models = [entry.name for entry in self.entries(SIMULATION) if entry.kind == "GWF6"]
        if len(models) != 1:
            raise InputError(f"{self.origin}: has {len(models)} GWF6 models, and Forebay takes a simulation with one")
        return models[0]

    def packages(self, *kinds: str) -> list[Entry]:
        """The flow model's entries of these kinds."""
        return [entry for entry in self.entries(self.flow_name_file) if entry.kind in kinds]

    def lay_out(self, folder: Path) -> None:
        """Writes them all there."""
        for name, content in self.contents.items():
            (folder / name).write_bytes(content)


def gather_files(path: Path) -> ModelFiles:
    """All that a name file leads to. Names may be as Windows takes them: with backslashes, and in any case."""
    text = decode(path, read_bytes(path, _LARGEST_FILE))
    if re.search(r"(?im)^\s*BEGIN\s+PACKAGES", text):
        raise InputError(f"{path}: is the name file of one MODFLOW 6 model; give the simulation's {SIMULATION}")
    gatherer = _Gatherer(path.parent)
    if re.search(r"(?im)^\s*BEGIN\s+(MODELS|TIMING)", text):
        gatherer.add_name_file(path, gatherer.plain_name(path, SIMULATION))
    elif _OLDER_ENTRY.search(text):
        gatherer.add_older_name_file(path, text)
    else:
        raise InputError(f"{path}: not a MODFLOW name file, since it lists no packages")
    return ModelFiles(gatherer.contents, gatherer.origins)


def words_by_line(text: str) -> Iterator[list[str]]:
    """Each line's words, without comments or empty lines."""
    for line in text.splitlines():
        if words := _COMMENT.split(line, maxsplit=1)[0].replace(",", " ").split():
            yield words


def with_plain_exponents(content: bytes) -> bytes:
    """FloPy does not read Fortran's 1D3."""
    if b"\0" in content or not _HAS_DOUBLE.search(content):
        return content
    return _DOUBLE.sub(rb"\1E\2", content)


class _Gatherer:
    def __init__(self, folder: Path) -> None:
        self.contents: dict[str, bytes] = {}
        self.origins: dict[str, str] = {}
        self._folder = folder
        self._names: dict[Path, str] = {}

    def plain_name(self, path: Path, wanted: str | None = None) -> str:
        """The same for the same file, and for no other."""
        if path not in self._names:
            name = wanted or re.sub(r"[^A-Za-z0-9_.]", "_", path.name)[-60:]
            is_reserved = not wanted and re.match(r"(?i)forebay|mfsim|model\.nam$|command\.log$|\.|$", name)
            is_taken = is_reserved or name.lower() in map(str.lower, self._names.values())
            self._names[path] = f"f{len(self._names)}_{name}" if is_taken else name
        return self._names[path]

    def add_name_file(self, path: Path, name: str) -> None:
        def renamed(line: re.Match[str]) -> str:
            kind = line["word"].upper()
            listed = self._path(line, path, is_input=kind != "LIST")
            if kind in _MODEL_TYPES and listed not in self._names:
                self.add_name_file(listed, self.plain_name(listed))
            elif kind != "LIST":
                self._add_package(listed)
            return line["lead"] + self.plain_name(listed)

        text = _ENTRY.sub(renamed, decode(path, read_bytes(path, _LARGEST_FILE)))
        self._keep(name, path, self._with_plain_references(text, path).encode())

    def add_older_name_file(self, path: Path, text: str) -> None:
        self.plain_name(path, OLDER_NAME_FILE)
        for line in _OLDER_ENTRY.finditer(text):
            if not re.match(r"(?i)LIST|GLOBAL|DATA", line["word"]):
                self._add_package(self._path(line, path, is_input=True))
        packages = b"\n".join(self.contents.values())

        def renamed(line: re.Match[str]) -> str:
            listed = self._path(line, path, is_input=False)
            if line["word"].upper().startswith("DATA") and listed.is_file() and _is_input(line, packages):
                self._add_data(listed)
            return line["lead"] + self.plain_name(listed) + line["rest"]

        self._keep(OLDER_NAME_FILE, path, _OLDER_ENTRY.sub(renamed, text).encode())

    def _add_package(self, path: Path) -> None:
        name = self.plain_name(path)
        if name not in self.contents:
            self._keep(name, path, b"")
            text = decode(path, read_bytes(path, _LARGEST_FILE))
            self._keep(name, path, self._with_plain_references(text, path).encode())

    def _add_data(self, path: Path) -> None:
        if self.plain_name(path) not in self.contents:
            self._keep(self.plain_name(path), path, read_bytes(path, _LARGEST_FILE))

    def _with_plain_references(self, text: str, owner: Path) -> str:
        def renamed(reference: re.Match[str]) -> str:
            before = text[text.rfind("\n", 0, reference.start()) + 1 : reference.start()]
            if _COMMENT.search(before):
                return reference[0]
            word = reference["word"].upper()
            path = self._path(reference, owner, is_input=word != "FILEOUT")
            if word == "FILEIN" and re.search(r"6[\s,]+$", before):  # as observations, which name outputs in turn
                self._add_package(path)
            elif word != "FILEOUT":
                self._add_data(path)
            return reference["lead"] + self.plain_name(path)

        capitals = text.upper()  # which is far quicker to search than by the pattern
        return _REFERENCE.sub(renamed, text) if "OPEN/CLOSE" in capitals or "FILE" in capitals else text

    def _path(self, mention: re.Match[str], owner: Path, is_input: bool) -> Path:
        written = mention["name"].strip("'\"")
        path = self._folder
        for part in Path(written.replace("\\", "/")).parts:
            path = _in_any_case(path, part)
        if is_input and not path.is_file():
            line = mention.string.count("\n", 0, mention.start()) + 1
            raise InputError(f"{owner}, line {line}: {written}: no such file")
        return path

    def _keep(self, name: str, path: Path, content: bytes) -> None:
        self.contents[name] = content
        self.origins[name] = str(path)


def _in_any_case(folder: Path, name: str) -> Path:
    if (folder / name).exists() or not folder.is_dir():
        return folder / name
    alike = [path for path in folder.iterdir() if path.name.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else folder / name


def _is_input(line: re.Match[str], packages: bytes) -> bool:
    """Whether a DATA file is read, and is not what an earlier run wrote."""
    unit = line["unit"].encode()
    if "REPLACE" in line["rest"].upper():
        return False
    if "BINARY" in line["word"].upper():
        return bool(re.search(rb"(?im)^\s*(EXTERNAL[\s,]+-?|-)%b\b" % unit, packages))
    return not re.search(rb"(?i)SAVE\s+UNIT\s+%b\b" % unit, packages)
