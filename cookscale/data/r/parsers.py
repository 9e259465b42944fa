"""rdata's parser, with what it lacks. Importing this imports rdata."""

import struct
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from cookscale import limits

# R's numbers for the types of object.
_STRINGS, _BYTE_CODE, _WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 16, 21, 23, 24, 248, 250, 252
_OWN_TYPES = frozenset({_STRINGS, _BYTE_CODE, _WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND})
_CELLS, _CELLS_WITH_ATTRIBUTES, _REPEAT, _TO_BE_REPEATED = (2, 6), (239, 240), 243, 244  # of the calls in byte code
_HEAD = struct.Struct(">ii")  # of a string: its flags and its length


def parsed(data: bytes, is_workspace: bool) -> RData:
    """The file as a tree. Functions and promises in it stay mere structure."""
    start = data.index(b"\n") + 1 if is_workspace else 0
    if not data.startswith(b"X\n", start):
        body = data[start:]
        return parse_data(body, altrep_constructor_dict=_COMPACT_FORMS, extension=".rds")
    return _BinaryParser(data, start + 2).parse_all()


class _BinaryParser(ParserXDR):
    """Reads a vector of text as (flags, bytes) pairs, which is far quicker than an object for each.

    It also passes over types that can stop rdata, since one of them anywhere in a workspace would hide its frames.
    """

    def __init__(self, data: bytes, start: int) -> None:
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS)  # type: ignore[arg-type]
        self._data = data
        self.file.seek(start)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        if (kind := self._data[self.file.tell() + 3]) not in _OWN_TYPES:
            return super().parse_R_object(references)
        flags = self.parse_int()
        found = RObject(parse_r_object_info(flags if kind == _STRINGS else flags & ~0xFF), None, None)
        if kind == _STRINGS:
            found.value = self._strings()
        elif kind == _BYTE_CODE:
            self.parse_int()
            self._pass_code(references)
        elif kind == _RAW:
            self.parse_string(self.parse_int())
        elif kind == _PACKAGE:
            self.parse_int()
            self._strings()
        if kind in (_PACKAGE, _WEAK_REFERENCE):
            references.append(found)
        if found.info.attributes:
            found.attributes = self.parse_R_object(references)
        return found

    def _pass_code(self, references: list[RObject]) -> None:
        """A compiled function's instructions, and then its constants, each after its type."""
        self.parse_R_object(references)
        for _ in range(self.parse_int()):
            if (kind := self.parse_int()) == _BYTE_CODE:
                self._pass_code(references)
            else:
                self._pass_constant(kind, references)

    def _pass_constant(self, kind: int, references: list[RObject]) -> None:
        if kind in (_REPEAT, _TO_BE_REPEATED):
            self.parse_int()
            if kind == _REPEAT:
                return
            kind = self.parse_int()
        if kind in _CELLS_WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)  # a cell's tag, or the whole of any other constant
        if kind in _CELLS + _CELLS_WITH_ATTRIBUTES:
            for _ in ("first", "rest"):
                self._pass_constant(self.parse_int(), references)

    def _strings(self) -> list[tuple[int, bytes | None]]:
        count, data, head = self.parse_int(), self._data, _HEAD.unpack_from
        at = self.file.tell()
        strings: list[tuple[int, bytes | None]] = []
        for _ in range(count):
            flags, length = head(data, at)
            at += _HEAD.size
            if length < 0:
                strings.append((0, None))
            else:
                strings.append((flags >> 12, data[at : at + length]))
                at += length
        if at > len(data):
            raise EOFError
        self.file.seek(at)
        return strings


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _sequence(state: RObject) -> tuple[RObjectInfo, Any]:
    """Three numbers stand for a sequence of any length."""
    count, first, step = state.value
    limits.require_memory(count, "A sequence in the R data file")
    return _info(RObjectType.REAL), first + step * np.arange(int(count))


def _deferred_text(state: RObject) -> tuple[RObjectInfo, Any]:
    """as.character() of numbers, which R saves unconverted. rdata would spell NA as a word, and give 17 digits."""
    numbers = np.ma.filled(np.ma.asarray(state.value[0].value, dtype=float), np.nan).tolist()
    return _info(RObjectType.STR), [(0, None if x != x else f"{x:.15g}".encode()) for x in numbers]


_COMPACT_FORMS = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": _sequence,
    b"compact_realseq": _sequence,
    b"deferred_string": _deferred_text,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}
