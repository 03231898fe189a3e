"""Finds a site's files where VuFind does, and lays each over those that it inherits from."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from router.config.source import decode_text
from router.importer.ini import IniError, is_index, parse_ini
from router.importer.notes import Level, Note, Unusable
from router.importer.source import Sections, Setting, Source
from router.importer.variables import lookup, unset_in

_CONFIG = Path("config/vufind")
_PARENT = "Parent_Config"
_MAX_DEPTH = 50


class Files:
    def __init__(self, start: Path, environment: Mapping[str, str], notes: list[Note]) -> None:
        """`start` is the site's MultiBackend.ini."""
        self.notes = notes
        #: Every file that was opened.
        self.read: set[Path] = set()
        self._parsed: dict[Path, tuple[Sections, list[Note]]] = {}
        # Not resolved: a link in the local folder still has its neighbours there.
        folder = Path(os.path.abspath(start)).parent
        self._home, local = _directories(folder, environment)
        known = {"VUFIND_HOME": self._home, "VUFIND_LOCAL_DIR": local}
        self._environment = dict(environment) | {name: str(path) for name, path in known.items() if path}
        constants = {"APPLICATION_PATH": self._home, "LOCAL_OVERRIDE_DIR": local}
        self._constants = {name: str(path) for name, path in constants.items() if path}
        stack = [*self._local_folders(local), *([self._home / _CONFIG] if self._home else [])]
        #: Where files are looked for; the first that has one wins.
        self.folders = list(dict.fromkeys(stack if folder in stack else [folder, *stack]))

    def find(self, name: str) -> Path | None:
        for folder in self.folders:
            try:
                (folder / name).stat()
            except PermissionError:
                pass  # Reading it will say so. The next folder's file is not the one that VuFind uses.
            except (OSError, ValueError):
                continue
            return folder / name
        return None

    def text(self, path: Path) -> str:
        """Bytes that are not UTF-8 stay in it as surrogates: in a comment they do no harm."""
        try:
            if path.is_fifo() or path.is_char_device():
                raise Unusable(path, "this is not an ordinary file")
            data = path.read_bytes()
        except (OSError, ValueError) as error:
            raise Unusable(path, getattr(error, "strerror", None) or "this cannot name a file") from None
        self.read.add(path)
        try:
            return decode_text(data)
        except UnicodeDecodeError:
            text = data.decode("utf-8", "surrogateescape").lstrip("\ufeff")
            return text.replace("\r\n", "\n").replace("\r", "\n")

    def load(self, path: Path) -> Source:
        """Raises `Unusable`."""
        return Source(path, self._inherited(path, ()), self.notes)

    def load_alone(self, path: Path) -> Source:
        """Without what it inherits."""
        return Source(path, self._own(path, ()), self.notes)

    def _inherited(self, path: Path, children: tuple[str, ...]) -> Sections:
        own = self._own(path, children)
        link = Source(path, {_PARENT: own.pop(_PARENT, {})}, self.notes)
        if "path" in link.keys(_PARENT):
            # VuFind runs in its home directory.
            parent = self._named(link, _PARENT, "path", self._home or path.parent)
        else:
            parent = self._named(link, _PARENT, "relative_path", path.parent)
        whole = link.word(_PARENT, "override_full_sections").replace(" ", "").split(",")
        merge = link.flag(_PARENT, "merge_array_settings")
        link.drop_rest({}, "VuFind ignores it too")
        sections = self._inherited(parent, (*children, os.path.realpath(path))) if parent else {}
        for name, settings in own.items():
            base = {} if name and name in whole else sections.get(name, {})
            sections[name] = base | {
                key: _merged(base.get(key), setting) if merge else setting
                for key, setting in settings.items()
            }
        return sections

    def _own(self, path: Path, children: tuple[str, ...]) -> Sections:
        """The file with what it names in `@include`."""
        if os.path.realpath(path) in children or len(children) > _MAX_DEPTH:
            raise Unusable(path, "it inherits from itself")
        sections = {name: dict(settings) for name, settings in self._parse(path).items()}
        for name in [name for name, settings in sections.items() if "@include" in settings]:
            link = Source(path, {name: {"@include": sections[name].pop("@include")}}, self.notes)
            other = self._named(link, name, "@include", path.parent)
            included = self._own(other, (*children, os.path.realpath(path))) if other else {}
            if name:
                # In a section, it replaces the keys above it and gives way to those below.
                line = link.sections[name]["@include"].line
                later = {key: setting for key, setting in sections[name].items() if setting.line > line}
                sections[name] |= included.get("", {}) | later
            else:
                sections = included | {each: own for each, own in sections.items() if own or each}
        return sections

    def _named(self, link: Source, section: str, key: str, folder: Path) -> Path | None:
        name = link.text(section, key)
        if not name:
            return None
        line = link.sections[section][key].line
        if unset := unset_in(name):
            raise Unusable(link.file, f"{key} needs the variable {unset[0]}; set it and import again", line)
        path = folder / (name if key == "path" else name.lstrip("/"))
        if not os.path.isfile(path):
            raise Unusable(link.file, f"it inherits from {path}, which cannot be found", line)
        return path

    def _parse(self, path: Path) -> Sections:
        if path not in self._parsed:
            try:
                ini = parse_ini(
                    self.text(path), lambda name: lookup(name, self._environment), self._constants
                )
            except IniError as error:
                raise Unusable(path, str(error), error.line) from None
            self._parsed[path] = (
                {
                    name: {
                        key: Setting(each.value, path, each.line, each.blank) for key, each in entries.items()
                    }
                    for name, entries in {"": ini.loose, **ini.sections}.items()
                    if name or entries
                },
                [Note(Level.REVIEW, path, text, line=line) for line, text in ini.remarks],
            )
        sections, remarks = self._parsed[path]
        self.notes += remarks
        return sections

    def _local_folders(self, local: Path | None) -> Iterator[Path]:
        """A local directory can name a further one in its DirLocations.ini."""
        seen = set()
        while local and os.path.realpath(local) not in seen:
            seen.add(os.path.realpath(local))
            path = local / "DirLocations.ini"
            source = self.load_alone(path) if os.path.isfile(path) else Source(path, {}, self.notes)
            yield local / source.word("Local_Dir", "config_subdir", str(_CONFIG))
            parent = source.word("Parent_Dir", "path")
            local = Path(os.path.realpath(local / parent)) if parent else None


def _directories(folder: Path, environment: Mapping[str, str]) -> tuple[Path | None, Path | None]:
    """VuFind's home and the site's local directory, given the folder of MultiBackend.ini."""
    home, local = (
        Path(os.path.abspath(path)) if (path := environment.get(name)) else None
        for name in ("VUFIND_HOME", "VUFIND_LOCAL_DIR")
    )
    if folder.parts[-2:] != _CONFIG.parts:
        return home, local if local and local in folder.parents else None
    root = folder.parents[1]
    if root == home or any(os.path.isdir(root / each) for each in ("module/VuFind", "local" / _CONFIG)):
        return root, local or (root / "local" if os.path.isdir(root / "local" / _CONFIG) else None)
    return home or next((each for each in root.parents[:2] if os.path.isdir(each / _CONFIG)), None), root


def _merged(old: Setting | None, new: Setting) -> Setting:
    """PHP's `array_merge`: numbered values add up, named ones are replaced."""
    if old is None or isinstance(old.value, str) or isinstance(new.value, str):
        return new
    merged: dict[str, str] = {}
    numbered = 0
    for key, value in (*old.value.items(), *new.value.items()):
        merged[str(numbered) if is_index(key) else key] = value
        numbered += is_index(key)
    return new._replace(value=merged)
