"""Checks QShield's proofs offline, with nothing but the owner's public key.

Copy this file into your project. It needs Python 3.10 and the package "cryptography",
and implements docs/proof.md.

    verifier = Verifier(parse_key(Path("owner.pub").read_text()))
    raw = CodecOptions(document_class=RawBSONDocument)
    reply = db.command("find", "orders", codec_options=raw)
    statement = verifier.reply(reply.raw)

As a program, it checks a saved reply: python3 qshield_verify.py owner.pub reply.bson
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Literal, NamedTuple

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

Kind = Literal["format", "certificate", "signature", "platform", "result", "command"]


class ProofError(Exception):
    """A refusal. Its kind names the check that failed."""

    def __init__(self, kind: Kind, reason: str) -> None:
        super().__init__(f"{kind}: {reason}")
        self.kind = kind


@dataclass(frozen=True)
class Head:
    """A version of the stored data. Heads are ordered by era, then commit."""

    era: int
    boot: bytes
    commit: int


@dataclass(frozen=True)
class State:
    """The output of one operator. Its id is its position in the trace."""

    operator: str
    parents: tuple[int, ...]
    parameters: bytes  # a BSON document
    endurance: int


@dataclass(frozen=True)
class Statement:
    """What a genuine proof says. An old proof stays valid: compare what you expect."""

    platform: str
    measurement: bytes
    deployment: bytes
    user: str  # only a claim if policy is 0: the enclave accepted no share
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
    document: bytes  # the signed BSON, which may have further fields

    def check_command(self, command: bytes) -> None:
        """Raises ProofError unless the driver sent exactly these bytes."""
        if sha256(command).digest() != self.command:
            raise ProofError("command", "the proof is for another command")


@dataclass(frozen=True)
class Verifier:
    """Checks the proofs of one owner's enclaves, on one platform if that is given."""

    owner: bytes
    platform: str | None = None

    def reply(self, reply: bytes) -> Statement:
        """Checks a whole reply, in the bytes that the server sent."""
        fields = list(_elements(bytes(reply)))
        if not fields or (fields[-1].name, fields[-1].type) != (b"proof", _DOCUMENT):
            raise ProofError("format", "the reply does not end with a proof")
        statement = self.proof(fields[-1].value)
        body = bytes(reply[4 : fields[-1].offset]) + b"\0"
        result = (4 + len(body)).to_bytes(4, "little") + body
        if sha256(result).digest() != statement.result:
            raise ProofError("result", "the reply is not the one that was signed")
        return statement

    def proof(self, proof: bytes) -> Statement:
        """Checks a proof on its own. It vouches for no documents that you hold."""
        envelope = _Document(bytes(proof))
        if envelope.names != [b"statement", b"path", b"signature", b"certificate"]:
            raise ProofError("format", "these are not the four fields of a proof")
        signed, path = envelope.value("statement", _DOCUMENT), envelope.binary("path")
        signature = envelope.binary("signature")
        key, certified = _open_certificate(self.owner, envelope.binary("certificate"))
        if not _signs(key, signature, b"qshield proof v1\0" + _root(signed, path)):
            raise ProofError("signature", "the enclave did not sign this statement")
        statement = _statement(signed)
        claimed = (statement.deployment, statement.platform, statement.measurement)
        if claimed != certified:
            raise ProofError("certificate", "the statement names another enclave")
        if self.platform and statement.platform != self.platform:
            raise ProofError(
                "platform",
                f"the enclave ran on {statement.platform!r}, not {self.platform!r}",
            )
        return statement


def parse_key(text: str) -> bytes:
    """Reads the owner's public key from the contents of the file owner.pub."""
    digits = text.strip().lower()
    if len(digits) != 64 or not set(digits) <= set("0123456789abcdef"):
        raise ProofError("format", "the owner's public key is 64 hexadecimal digits")
    return bytes.fromhex(digits)


def _signs(key: bytes, signature: bytes, message: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, message)
    except (InvalidSignature, ValueError):
        return False
    return True


def _open_certificate(
    owner: bytes, raw: bytes
) -> tuple[bytes, tuple[bytes, str, bytes]]:
    """Returns the enclave's key, and its deployment, platform and measurement."""
    signature, body = raw[:64], raw[64:]
    if not _signs(owner, signature, b"qshield certificate v1\0" + body):
        raise ProofError("certificate", "this owner did not certify the enclave")
    platform, rest = _counted(body[48:])
    measurement, rest = _counted(rest)
    if rest:
        raise ProofError("certificate", "the certificate runs on")
    return body[16:48], (body[:16], _text(platform), measurement)


def _counted(data: bytes) -> tuple[bytes, bytes]:
    """Splits off a byte string that follows its length as a varint."""
    length = 0
    for i, byte in enumerate(data[:10]):
        length |= (byte & 0x7F) << (7 * i)
        end = i + 1 + length
        if byte < 0x80 and end <= len(data):
            return data[i + 1 : end], data[end:]
    raise ProofError("certificate", "the certificate is cut short")


def _root(statement: bytes, path: bytes) -> bytes:
    if len(path) % 32 or len(path) > 32 * 32:
        raise ProofError("format", "the path is not up to 32 whole hashes")
    node = sha256(b"\0" + statement).digest()
    for at in range(0, len(path), 32):
        node = sha256(b"\1" + b"".join(sorted([node, path[at : at + 32]]))).digest()
    return node


def _statement(raw: bytes) -> Statement:
    fields = _Document(raw)
    if (version := fields.integer("version")) != 1:
        raise ProofError("format", f"the statement is of version {version}, not 1")
    head, trace = fields.document("head"), fields.array("trace")
    if not trace.names:
        raise _malformed("trace")
    return Statement(
        platform=fields.text("platform"),
        measurement=fields.binary("measurement"),
        deployment=fields.binary("deployment", 16),
        user=fields.text("user"),
        token=fields.binary("token", 24),
        command=fields.binary("command", 32),
        plan=fields.binary("plan", 32),
        trace=tuple(_state(i, trace.document(str(i))) for i in range(len(trace.names))),
        head=Head(head.integer("era"), head.binary("boot", 16), head.integer("commit")),
        policy=fields.integer("policy"),
        cursor=fields.integer("cursor"),
        batch=fields.integer("batch"),
        last=fields.value("last", _BOOLEAN) == b"\1",
        result=fields.binary("result", 32),
        document=raw,
    )


def _state(position: int, fields: "_Document") -> State:
    if fields.integer("id") != position:
        raise _malformed("id")
    array = fields.array("parents")
    parents = tuple(array.integer(str(i)) for i in range(len(array.names)))
    if not all(0 <= parent < position for parent in parents):
        raise _malformed("parents")
    parameters = fields.value("parameters", _DOCUMENT)
    return State(
        fields.text("operator"), parents, parameters, fields.integer("endurance")
    )


# Only as much of BSON as finds a document's fields. A library would not keep their bytes.

_STRING, _DOCUMENT, _ARRAY, _BINARY, _BOOLEAN, _REGEX = 2, 3, 4, 5, 8, 11
_INT32, _INT64 = 16, 18
# The size of a value by its type: a constant, or the int32 at its start plus a constant.
_FIXED = {
    1: 8,
    6: 0,
    7: 12,
    8: 1,
    9: 8,
    10: 0,
    16: 4,
    17: 8,
    18: 8,
    19: 16,
    127: 0,
    255: 0,
}
_PREFIXED = {2: 4, 3: 0, 4: 0, 5: 5, 12: 16, 13: 4, 14: 4, 15: 0}


class _Element(NamedTuple):
    offset: int
    type: int
    name: bytes
    value: bytes


def _elements(raw: bytes) -> Iterator[_Element]:
    if len(raw) < 5 or int.from_bytes(raw[:4], "little") != len(raw) or raw[-1]:
        raise ProofError("format", "a document's length does not match its bytes")
    at = 4
    while at < len(raw) - 1:
        kind, start = raw[at], raw.index(0, at + 1) + 1
        if kind in _FIXED:
            end = start + _FIXED[kind]
        elif kind in _PREFIXED:
            length = int.from_bytes(raw[start : start + 4], "little")
            end = start + length + _PREFIXED[kind]
        elif kind == _REGEX:
            end = raw.find(0, raw.find(0, start) + 1) + 1
        else:
            raise ProofError("format", "a field is of no BSON type")
        if not start <= end < len(raw):
            raise ProofError("format", "a value runs past the end of its document")
        yield _Element(at, kind, raw[at + 1 : start - 1], raw[start:end])
        at = end


class _Document:
    """Fields by name and type. Of two with one name, the first counts."""

    def __init__(self, raw: bytes) -> None:
        elements = list(_elements(raw))
        self.names = [element.name for element in elements]
        self._fields = {element.name: element for element in reversed(elements)}

    def value(self, name: str, *types: int) -> bytes:
        element = self._fields.get(name.encode())
        if element is None or element.type not in types:
            raise _malformed(name)
        return element.value

    def document(self, name: str) -> "_Document":
        return _Document(self.value(name, _DOCUMENT))

    def array(self, name: str) -> "_Document":
        return _Document(self.value(name, _ARRAY))

    def integer(self, name: str) -> int:
        return int.from_bytes(self.value(name, _INT32, _INT64), "little", signed=True)

    def text(self, name: str) -> str:
        return _text(self.value(name, _STRING)[4:-1])

    def binary(self, name: str, size: int | None = None) -> bytes:
        value = self.value(name, _BINARY)
        if value[4] != 0 or size not in (None, len(value) - 5):
            raise _malformed(name)
        return value[5:]


def _text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")


def _malformed(name: str) -> ProofError:
    return ProofError("format", f"the field {name!r} is missing or malformed")


def main() -> None:
    """Checks the reply that the command line names, and exits with 1 if it fails."""
    parser = argparse.ArgumentParser(description="Check a saved QShield reply.")
    parser.add_argument("key", type=Path, help="the owner's public key, owner.pub")
    parser.add_argument("reply", type=Path, help="the reply, as BSON")
    parser.add_argument("--platform", help="accept only this platform, such as sgx")
    args = parser.parse_args()
    try:
        owner = parse_key(args.key.read_text(errors="replace"))
        statement = Verifier(owner, args.platform).reply(args.reply.read_bytes())
    except (ProofError, OSError) as error:
        sys.exit(f"not verified: {error}")
    role = "user" if statement.policy else "refused a claim to be"
    print(
        f"verified: {role} {statement.user!r}, commit {statement.head.commit},",
        f"era {statement.head.era}, platform {statement.platform!r}",
    )


if __name__ == "__main__":
    main()
