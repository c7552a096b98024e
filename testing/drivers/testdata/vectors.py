"""Runs the Python verifier on the test vectors that are its arguments."""

import json
import sys
from pathlib import Path
from typing import Any

from qshield_verify import ProofError, Verifier, parse_key


def outcome(vector: dict[str, Any]) -> tuple[str, object]:
    verifier = Verifier(
        parse_key(vector["owner"]),
        vector.get("platform"),
        bytes.fromhex(vector["deployment"]) if "deployment" in vector else None,
        vector.get("allowUncommitted", False),
    )
    try:
        if "proof" in vector:
            statement = verifier.proof(bytes.fromhex(vector["proof"]))
        else:
            statement = verifier.reply(bytes.fromhex(vector["reply"]))
        if "command" in vector:
            statement.check_command(bytes.fromhex(vector["command"]))
    except ProofError as error:
        return error.kind, None
    return "ok", {
        "user": statement.user,
        "commit": statement.head.commit,
        "operators": [state.operator for state in statement.trace],
        **({} if statement.clock is None else {"clock": statement.clock}),
    }


for path in sys.argv[1:]:
    vector = json.loads(Path(path).read_bytes())
    if (got := outcome(vector)) != (vector["expect"], vector.get("says")):
        sys.exit(f"{path}: got {got}")
print(len(sys.argv[1:]), "vectors")
