"""Parse CIM's RDF/XML as a stream, merging what each file says of an object."""

import io
import re
from pathlib import Path
from sys import intern
from typing import IO
from xml.parsers import expat

from defusedxml import DefusedXmlException  # type: ignore[import-untyped]
from defusedxml.ElementTree import DefusedXMLParser  # type: ignore[import-untyped]

from adapters.files.networks.cim.documents import EXPORT_LESS, MIB, Document, documents_of, reading
from adapters.files.networks.cim.model import CimObject, Header, Model, Reference
from adapters.files.problems import FileError, Origin, quoted, refusal
from adapters.files.text import MARKS, SAVE_AS_UTF_8

MAX_DEPTH = 16
MAX_OBJECTS = 3_000_000
MAX_TOKEN_MIB = 4  # expat reads an unfinished tag again with each chunk
CHUNK = MIB // 4
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
ID, ABOUT, RESOURCE = f"{RDF}ID", f"{RDF}about", f"{RDF}resource"
STANDARD = re.compile(r"https?://(\w+\.)*(iec\.ch|entsoe\.eu|ucaiug\.(io|org))/")
BEFORE_CIM15 = re.compile(r"CIM-schema-cim(1[0-4])#")
ENCODING = re.compile(
    rb"""encoding\s*=\s*["'](iso-8859-(?:1[013-6]|[1-9])|windows-125[0-8]|gbk|gb2312|shift_jis)""",
    re.IGNORECASE,
)
PROFILES = {
    "Boundary": "BD",
    "Equipment": "EQ",
    "SteadyStateHypothesis": "SSH",
    "Topology": "TP",
    "StateVariables": "SV",
}
# A file that only adds to an object may call it by one of these base classes.
BASE_CLASSES = ("Description", "Equipment", "ConductingEquipment", "ACDCTerminal", "Switch")
MANY = frozenset({"PowerSystemResources", "Equipments", "GroundedEnds", "ToTransformerEnd"})
UNUSED = frozenset({"mRID", "description", "shortName", "TopologicalNodes"})
# The attributes that set the network's state. Two values for one mean two snapshots or versions.
STATE = frozenset({"p", "q", "open", "normalOpen", "connected", "inService", "step", "r", "x"})


class _NotRdfError(Exception):
    pass


def load(path: Path) -> Model:
    """Read every file of a model. References that lead nowhere are left in `dangling`."""
    model = Model(path)
    with documents_of(path) as documents:
        for document in documents:
            try:
                _Parser(model, document.name).parse(document)
            except _NotRdfError:
                model.foreign_files.append(document.name)
    model.undefined = [each for each in model.objects.values() if not each.is_defined]
    for each in model.undefined:
        del model.objects[each.id]
    return model


def _mrid(uri: str) -> str:
    """Return what `#_A`, `_A` and `urn:uuid:A` share, interned because ids recur."""
    return intern(uri.rpartition("#")[2].strip().removeprefix("urn:uuid:").removeprefix("_"))


def _encoding(head: bytes) -> str:
    # An editor that saves a file anew leaves its declaration as it was, so the mark comes first.
    if marked := next((name for mark, name in MARKS if head.startswith(mark)), None):
        return marked
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    declared = ENCODING.search(head.partition(b"?>")[0])
    return declared[1].decode() if declared else "utf-8"


class _Parser:
    def __init__(self, model: Model, file: str) -> None:
        self.model, self.file, self.header = model, file, Header(file)
        self.depth = 0
        self.has_advanced = False  # an element has begun since the last chunk
        self.current: CimObject | None = None
        self.is_in_header = False
        self.resource: str | None = None
        self.text: list[str] = []
        self.local_names: dict[str, str] = {}  # by tag, and empty for a vendor's
        # The handlers go straight on the guarded expat parser, as no tree is wanted.
        self.expat = DefusedXMLParser(forbid_dtd=True).parser
        self.expat.ordered_attributes = False
        self.expat.DefaultHandlerExpand = None
        self.expat.CommentHandler = self.expat.ProcessingInstructionHandler = None
        self.expat.StartElementHandler, self.expat.EndElementHandler = self._start, self._end
        self.expat.CharacterDataHandler = self.text.append

    def parse(self, document: Document) -> None:
        with reading(self.file):
            with document.open() as stream:
                encoding = _encoding(stream.read(200))
            with io.TextIOWrapper(document.open(), encoding, newline="") as text:
                self._feed(text, encoding)
        self.model.headers.append(self.header)
        objects = self.model.objects
        self.model.dangling = [
            each
            for each in self.model.dangling
            if each.target not in objects or not objects[each.target].is_defined
        ]

    def _feed(self, text: IO[str], encoding: str) -> None:
        try:
            chunk, stalled = text.read(CHUNK).lstrip("\ufeff \t\r\n"), 0
            if not chunk:
                raise refusal(self.file, "the file is empty", "export it again")
            while chunk:
                self.has_advanced = False
                self.expat.Parse(chunk, False)
                stalled = 0 if self.has_advanced else stalled + len(chunk)
                if stalled >= MAX_TOKEN_MIB * MIB:
                    limit = f"the limit of {MAX_TOKEN_MIB} MiB"
                    raise self._refusal(f"a tag, value or comment is longer than {limit}")
                chunk = text.read(CHUNK)
            self.expat.Parse("", True)
        except UnicodeError:
            message = f"the text is not valid {encoding.upper()}"
            raise refusal(self.file, message, SAVE_AS_UTF_8) from None
        except DefusedXmlException:
            message = "the XML has a DOCTYPE, which CIM files need not and may not have"
            raise self._refusal(message, "remove it, and write its entities out") from None
        except expat.ExpatError as error:
            message = f"the XML is malformed: {expat.ErrorString(error.code)}"
            raise self._refusal(message, "mend it, or export the file again") from None

    def _refusal(self, message: str, mend: str = "") -> FileError:
        line = self.expat.CurrentLineNumber
        return refusal(Origin(self.file, within=f"line {line}"), message, mend)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.has_advanced = True
        self.text.clear()
        if self.depth == 3:
            self.resource = attributes.get(RESOURCE)
        elif self.depth == 2:
            self._start_object(tag, attributes)
        elif self.depth == 1 and tag != f"{RDF}RDF":
            raise _NotRdfError
        elif self.depth > MAX_DEPTH:
            raise self._refusal(f"elements are nested deeper than the limit of {MAX_DEPTH}")

    def _end(self, tag: str) -> None:
        self.depth -= 1
        if self.depth != 2:
            return
        attribute = self.local_names.get(tag) or self._local_name(tag)
        if self.is_in_header:
            self._add_to_header(attribute)
        elif (holder := self.current) and attribute and attribute not in UNUSED:
            if self.resource is not None:
                self._refer(holder, attribute, _mrid(self.resource))
            elif value := "".join(self.text).strip():
                if attribute in STATE:
                    self._note_conflict(holder, attribute, value)
                holder.values[attribute] = intern(value) if len(value) < 6 else value

    def _local_name(self, tag: str) -> str:
        if tag not in self.local_names:
            namespace, _, name = tag.rpartition("}")
            if old := BEFORE_CIM15.search(namespace):
                message = f"this is CIM{old[1]}, whose classes differ from those that are read"
                raise self._refusal(message, "export it as CGMES 2.4.15 or 3.0")
            self.model.is_cim100 |= "cim100" in namespace.lower() or "ucaiug" in namespace
            is_standard = STANDARD.match(namespace) or tag.startswith(RDF)
            self.local_names[tag] = intern(name.rpartition(".")[2]) if is_standard else ""
        return self.local_names[tag]

    def _start_object(self, tag: str, attributes: dict[str, str]) -> None:
        kind, objects = self._local_name(tag), self.model.objects
        mrid = _mrid(attributes.get(ID) or attributes.get(ABOUT, ""))
        self.current, self.is_in_header = None, kind == "FullModel"
        if self.is_in_header:
            self.header.id = mrid
            return
        if kind == "DifferenceModel":
            raise self._refusal("a difference model is not read", "export the full model")
        if not mrid:
            if kind:
                raise self._refusal(f"a {kind} has no rdf:ID or rdf:about", "give it one")
            return
        # A vendor's class is kept by name, so that it is listed and what refers to it is sound.
        kind = kind or f"{tag.rpartition('}')[2]} (extension)"
        if (found := objects.get(mrid)) is None:
            if len(objects) >= MAX_OBJECTS:
                message = f"the model has more objects than the limit of {MAX_OBJECTS:,}"
                raise self._refusal(message, EXPORT_LESS)
            found = objects[mrid] = CimObject(kind, mrid, self.file)
        if ID in attributes and found.is_defined and found.file == self.file:
            message = f"the id {quoted(mrid)} is already that of {found.title}"
            raise self._refusal(message, "give each object its own id")
        if ID in attributes or (self._defines(kind) and _is_vague(found)):
            found.kind, found.file, found.is_defined = kind, self.file, True
        self.current = found

    def _defines(self, kind: str) -> bool:
        """Say whether `rdf:about` defines an object here, as in exports with no `rdf:ID`."""
        profiles = self.header.profiles
        return not profiles or not profiles <= {"SSH", "TP"} or kind == "TopologicalNode"

    def _refer(self, holder: CimObject, attribute: str, target: str) -> None:
        if attribute in MANY:
            self.model.many[attribute][holder.id].append(target)
        else:
            holder.values[attribute] = target
        # CIM begins an association with a capital, and an enumeration without.
        if attribute[0].isupper():
            found = self.model.objects.get(target)
            if found is None or not found.is_defined:
                self.model.dangling.append(Reference(self.file, holder, attribute, target))

    def _note_conflict(self, holder: CimObject, attribute: str, value: str) -> None:
        if holder.values.get(attribute, value) != value:
            self.model.conflicts[self.file].append((holder, attribute))

    def _add_to_header(self, attribute: str) -> None:
        value = self.resource or "".join(self.text)
        if attribute == "DependentOn":
            self.header.depends_on.append(_mrid(value))
        elif attribute == "profile":
            short = next((PROFILES[word] for word in PROFILES if word in value), "other")
            self.header.profiles.add(short)


def _is_vague(found: CimObject) -> bool:
    return not found.is_defined or found.kind in BASE_CLASSES
