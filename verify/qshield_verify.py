"""Verifies QShield's proofs offline, as docs/proof.md specifies them.

    statement = Verifier(parse_key(owner_pub), "sgx").reply(reply)
    statement.check_command(command)

A check that fails raises ProofError. The only dependency is `cryptography`.
"""

import argparse
import re
import sys
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Literal, NamedTuple

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

Kind = Literal[
    "format",
    "certificate",
    "signature",
    "platform",
    "deployment",
    "uncommitted",
    "result",
    "command",
]

_HASH_SIZE = 32
_MAX_PATH_HASHES = 32

# BSON's type bytes: those that a proof uses, then how to find the end of any value.
_STRING, _DOCUMENT, _ARRAY, _BINARY = 0x02, 0x03, 0x04, 0x05
_BOOLEAN, _DATE, _REGEX, _INT32, _INT64 = 0x08, 0x09, 0x0B, 0x10, 0x12
_FIXED_SIZE = {
    0x01: 8,  # double
    0x06: 0,  # undefined
    0x07: 12,  # ObjectId
    _BOOLEAN: 1,
    _DATE: 8,
    0x0A: 0,  # null
    _INT32: 4,
    0x11: 8,  # timestamp
    _INT64: 8,
    0x13: 16,  # decimal
    0x7F: 0,  # MaxKey
    0xFF: 0,  # MinKey
}
# The other values start with a length, and are this many bytes longer than it says.
_SIZE_BEYOND_LENGTH = {
    _STRING: 4,
    _DOCUMENT: 0,
    _ARRAY: 0,
    _BINARY: 5,
    0x0C: 16,  # DBPointer
    0x0D: 4,  # JavaScript
    0x0E: 4,  # symbol
    0x0F: 0,  # JavaScript with scope
}


class ProofError(Exception):
    """A failed check. `kind` is the error of its step in docs/proof.md."""

    def __init__(self, kind: Kind, cause: str) -> None:
        super().__init__(f"{kind}: {cause}")
        self.kind = kind


@dataclass(frozen=True)
class Head:
    """A version of the data."""

    era: int
    boot: bytes
    commit: int


@dataclass(frozen=True)
class State:
    """The output of one operator call. `parameters` is a BSON document."""

    id: int
    parents: tuple[int, ...]
    operator: str
    parameters: bytes
    endurance: int


@dataclass(frozen=True)
class Statement:
    """What the enclave signed. If `policy` is 0, `user` is only a claim.

    `clock` is the time that the user gave, in milliseconds since 1970. If `uncommitted`
    is set, the reply may show writes that `head` does not hold.
    """

    platform: str
    measurement: bytes
    deployment: bytes
    user: str
    token: bytes
    command: bytes
    plan: bytes
    trace: tuple[State, ...]
    head: Head
    policy: int
    cursor: int
    batch: int
    last: bool
    result: bytes
    clock: int | None = None
    uncommitted: bool = False

    def check_command(self, command: bytes) -> None:
        """Raises ProofError unless the statement answers this exact BSON command."""
        if sha256(command).digest() != self.command:
            raise ProofError("command", "the proof answers another command")


@dataclass(frozen=True)
class Verifier:
    """Accepts the proofs of one owner's enclaves.

    `platform` and `deployment`, if given, are the only ones accepted. A reply from a
    transaction that had written is refused, unless `allow_uncommitted` is set.
    """

    owner: Ed25519PublicKey
    platform: str | None = None
    deployment: bytes | None = None
    allow_uncommitted: bool = False

    def reply(self, reply: bytes) -> Statement:
        """Verifies a reply's exact BSON: its proof, and the result that it signs."""
        elements = _elements(reply)
        if not elements or elements[-1].name != b"proof":
            raise ProofError("format", "the reply does not end with a proof")
        proof = elements[-1]
        statement = self.proof(proof.document())
        rest = reply[4 : proof.offset] + b"\0"
        result = (4 + len(rest)).to_bytes(4, "little") + rest
        if sha256(result).digest() != statement.result:
            raise ProofError("result", "the reply is not the one that was signed")
        return statement

    def proof(self, proof: bytes) -> Statement:
        """Verifies a proof's BSON alone, which checks no result."""
        elements = _elements(proof)
        names = [element.name for element in elements]
        if names != [b"statement", b"path", b"signature", b"certificate"]:
            raise ProofError("format", "the proof does not have just its four fields")
        signed = elements[0].document()
        path, signature, certificate = (element.binary() for element in elements[1:])

        enclave = _certified_enclave(self.owner, certificate)
        message = b"qshield proof v1\0" + _merkle_root(signed, path)
        if not _has_signed(enclave.key, signature, message):
            raise ProofError("signature", "the certified key did not sign this")

        statement = _statement(signed)
        if (
            statement.platform != enclave.platform
            or statement.measurement != enclave.measurement
            or statement.deployment != enclave.deployment
        ):
            raise ProofError("certificate", "the statement names another enclave")
        if self.platform is not None and statement.platform != self.platform:
            cause = f"the proof is from {statement.platform!r}, not {self.platform!r}"
            raise ProofError("platform", cause)
        if self.deployment is not None and statement.deployment != self.deployment:
            cause = f"the proof is of deployment {statement.deployment.hex()}"
            raise ProofError("deployment", cause)
        if statement.uncommitted and not self.allow_uncommitted:
            cause = "the reply may show writes that were never committed"
            raise ProofError("uncommitted", cause)
        return statement


def parse_key(text: str) -> Ed25519PublicKey:
    """Reads the content of owner.pub. Raises ValueError if it is not a key."""
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text.strip()):
        raise ValueError("the owner's key must be 64 hexadecimal digits")
    return Ed25519PublicKey.from_public_bytes(bytes.fromhex(text.strip()))


class _Cursor:
    """Reads bytes in order. Running out of them is an error of the given kind."""

    def __init__(self, data: bytes, kind: Kind) -> None:
        self.data = data
        self.kind = kind
        self.offset = 0

    def at_end(self) -> bool:
        return self.offset == len(self.data)

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.offset:
            raise ProofError(self.kind, "a field does not fit in what holds it")
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def terminated(self) -> bytes:
        """Reads up to and including the next zero."""
        end = self.data.find(0, self.offset)
        if end < 0:
            raise ProofError(self.kind, "a name or a pattern has no final zero")
        return self.take(end + 1 - self.offset)

    def varint(self) -> int:
        number = 0
        for shift in range(0, 64, 7):
            (byte,) = self.take(1)
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
        raise ProofError(self.kind, "a length has more than ten bytes")

    def bson_value(self, tag: int) -> bytes:
        if tag in _FIXED_SIZE:
            return self.take(_FIXED_SIZE[tag])
        if tag == _REGEX:
            return self.terminated() + self.terminated()
        if tag not in _SIZE_BEYOND_LENGTH:
            raise ProofError(self.kind, f"{tag:#04x} is not a BSON type")
        prefix = self.take(4)
        length = int.from_bytes(prefix, "little")
        return prefix + self.take(length + _SIZE_BEYOND_LENGTH[tag] - 4)


class _Element(NamedTuple):
    """A BSON field. Each method returns its value, if it is of the method's type."""

    offset: int
    tag: int
    name: bytes
    value: bytes

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            name = self.name.decode(errors="replace")
            raise ProofError("format", f"the field {name!r} is not {what}")

    def integer(self) -> int:
        self.require(self.tag in (_INT32, _INT64), "an integer")
        return int.from_bytes(self.value, "little", signed=True)

    def boolean(self) -> bool:
        self.require(self.tag == _BOOLEAN and self.value[0] <= 1, "a boolean")
        return self.value[0] == 1

    def date(self) -> int:
        self.require(self.tag == _DATE, "a date")
        return int.from_bytes(self.value, "little", signed=True)

    def string(self) -> str:
        self.require(self.tag == _STRING and self.value[4:].endswith(b"\0"), "a string")
        return _text(self.value[4:-1], "format")

    def binary(self, size: int | None = None) -> bytes:
        self.require(self.tag == _BINARY and self.value[4] == 0, "bytes of subtype 0")
        self.require(size in (None, len(self.value) - 5), f"{size} bytes long")
        return self.value[5:]

    def document(self) -> bytes:
        self.require(self.tag == _DOCUMENT, "a document")
        return self.value

    def array(self) -> list["_Element"]:
        self.require(self.tag == _ARRAY, "an array")
        return _elements(self.value)


def _elements(document: bytes) -> list[_Element]:
    """Splits a BSON document into its fields, without looking inside their values."""
    length = int.from_bytes(document[:4], "little")
    if length < 5 or length != len(document) or document[-1] != 0:
        raise ProofError("format", "a BSON document has a wrong length or last byte")
    cursor = _Cursor(document[:-1], "format")
    cursor.take(4)
    elements = []
    while not cursor.at_end():
        offset = cursor.offset
        (tag,) = cursor.take(1)
        name = cursor.terminated()[:-1]
        elements.append(_Element(offset, tag, name, cursor.bson_value(tag)))
    return elements


class _Fields:
    """A document's fields by name. One that is asked for must occur exactly once."""

    def __init__(self, document: bytes) -> None:
        self.elements = _elements(document)

    def __contains__(self, name: str) -> bool:
        return any(element.name == name.encode() for element in self.elements)

    def __getitem__(self, name: str) -> _Element:
        found = [element for element in self.elements if element.name == name.encode()]
        if len(found) != 1:
            raise ProofError("format", f"the field {name!r} occurs {len(found)} times")
        return found[0]


def _text(data: bytes, kind: Kind) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise ProofError(kind, "a string is not UTF-8") from error


def _has_signed(key: Ed25519PublicKey, signature: bytes, message: bytes) -> bool:
    try:
        key.verify(signature, message)
    except InvalidSignature:
        return False
    return True


class _Enclave(NamedTuple):
    """The body of a certificate."""

    deployment: bytes
    key: Ed25519PublicKey
    platform: str
    measurement: bytes


def _certified_enclave(owner: Ed25519PublicKey, certificate: bytes) -> _Enclave:
    signature, body = certificate[:64], certificate[64:]
    if not _has_signed(owner, signature, b"qshield certificate v1\0" + body):
        raise ProofError("certificate", "the owner did not sign the certificate")
    cursor = _Cursor(body, "certificate")
    enclave = _Enclave(
        deployment=cursor.take(16),
        key=Ed25519PublicKey.from_public_bytes(cursor.take(32)),
        platform=_text(cursor.take(cursor.varint()), "certificate"),
        measurement=cursor.take(cursor.varint()),
    )
    if not cursor.at_end():
        raise ProofError("certificate", "bytes follow the measurement")
    return enclave


def _merkle_root(statement: bytes, path: bytes) -> bytes:
    if len(path) % _HASH_SIZE or len(path) > _MAX_PATH_HASHES * _HASH_SIZE:
        raise ProofError("format", f"the path is not 0 to {_MAX_PATH_HASHES} hashes")
    node = sha256(b"\0" + statement).digest()
    for offset in range(0, len(path), _HASH_SIZE):
        sibling = path[offset : offset + _HASH_SIZE]
        node = sha256(b"\1" + min(node, sibling) + max(node, sibling)).digest()
    return node


def _statement(document: bytes) -> Statement:
    fields = _Fields(document)
    if (version := fields["version"].integer()) not in (1, 2):
        raise ProofError("format", f"the statement is of version {version}, not 1 or 2")
    if version == 2 and not fields["uncommitted"].boolean():
        raise ProofError("format", "a statement of version 2 must be uncommitted")
    states = fields["trace"].array()
    if not states:
        raise ProofError("format", "the trace has no state")
    head = _Fields(fields["head"].document())
    return Statement(
        platform=fields["platform"].string(),
        measurement=fields["measurement"].binary(),
        deployment=fields["deployment"].binary(16),
        user=fields["user"].string(),
        token=fields["token"].binary(24),
        command=fields["command"].binary(_HASH_SIZE),
        plan=fields["plan"].binary(_HASH_SIZE),
        trace=tuple(_state(state.document(), i) for i, state in enumerate(states)),
        head=Head(
            era=head["era"].integer(),
            boot=head["boot"].binary(16),
            commit=head["commit"].integer(),
        ),
        policy=fields["policy"].integer(),
        cursor=fields["cursor"].integer(),
        batch=fields["batch"].integer(),
        last=fields["last"].boolean(),
        result=fields["result"].binary(_HASH_SIZE),
        clock=fields["clock"].date() if "clock" in fields else None,
        uncommitted=version == 2,
    )


def _state(document: bytes, position: int) -> State:
    fields = _Fields(document)
    state = State(
        id=fields["id"].integer(),
        parents=tuple(parent.integer() for parent in fields["parents"].array()),
        operator=fields["operator"].string(),
        parameters=fields["parameters"].document(),
        endurance=fields["endurance"].integer(),
    )
    if state.id != position:
        raise ProofError("format", f"state {position} has the id {state.id}")
    if not all(0 <= parent < position for parent in state.parents):
        raise ProofError("format", f"a parent of state {position} is not before it")
    return state


def main() -> None:
    """Verifies a saved reply, and exits with 0 only if it is genuine."""
    parser = argparse.ArgumentParser(description="Verify a QShield reply offline.")
    parser.add_argument("key", type=Path, help="the owner's public key, owner.pub")
    parser.add_argument("reply", type=Path, help="the reply's exact BSON")
    parser.add_argument("--platform", help="refuse a proof from any other platform")
    parser.add_argument("--command", type=Path, help="the command's exact BSON")
    parser.add_argument(
        "--deployment",
        type=bytes.fromhex,
        help="refuse a proof of any other deployment, given in hexadecimal",
    )
    parser.add_argument(
        "--allow-uncommitted",
        action="store_true",
        help="accept a reply from a transaction that had written",
    )
    args = parser.parse_args()
    try:
        key = parse_key(args.key.read_text())
        verifier = Verifier(key, args.platform, args.deployment, args.allow_uncommitted)
        statement = verifier.reply(args.reply.read_bytes())
        if args.command is not None:
            statement.check_command(args.command.read_bytes())
    except (OSError, ValueError, ProofError) as error:
        sys.exit(f"not verified: {error}")
    # Names are printed as escaped ASCII, so that none can act on a terminal.
    print(
        f"verified: user {statement.user!a}, era {statement.head.era},",
        f"commit {statement.head.commit}, platform {statement.platform!a}",
    )
    if statement.policy == 0:
        print("No share was accepted: the user's name is only a claim.")
    if statement.uncommitted:
        print("The reply may show writes that were never committed.")
    if statement.platform == "simulated":
        print("The enclave is simulated: whoever controls its machine can sign.")


if __name__ == "__main__":
    main()
