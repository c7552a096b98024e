"""Verifies live replies. Arguments: the connection string, owner.pub, a file to save."""

import sys
from pathlib import Path
from typing import Any

from bson import decode, json_util
from bson.raw_bson import DEFAULT_RAW_BSON_OPTIONS as RAW
from pymongo import MongoClient
from qshield_verify import ProofError, Verifier, parse_key

uri, key, saved = sys.argv[1:]
verifier = Verifier(parse_key(Path(key).read_text()), "simulated")
client: MongoClient[dict[str, Any]] = MongoClient(uri)
with client, client.start_session() as session:
    db = client.python
    db.c.insert_one({"n": 2.0}, session=session)
    find = {"find": "c", "filter": {"n": 2}}
    reply = bytes(db.command(find, codec_options=RAW, session=session).raw)
    last = db.command("getLastProof", codec_options=RAW, session=session)

statement = verifier.reply(reply)
assert verifier.proof(last["proof"].raw) == statement
for at in range(len(reply)):
    for bit in (0x01, 0x80):
        try:
            verifier.reply(reply[:at] + bytes([reply[at] ^ bit]) + reply[at + 1 :])
        except ProofError:
            continue
        sys.exit(f"the reply verifies with byte {at} changed")

Path(saved).write_bytes(reply)
Path(saved + ".json").write_text(json_util.dumps(decode(reply)))
print(statement.user, *(state.operator for state in statement.trace))
