"""Runs a pipeline on nyc.planes. Arguments: the connection string, the pipeline."""

import json
import sys
from typing import Any

from pymongo import MongoClient

client: MongoClient[dict[str, Any]] = MongoClient(sys.argv[1])
with client, client.start_session() as session:
    [total] = client.nyc.planes.aggregate(json.loads(sys.argv[2]), session=session)
    proof = client.nyc.command("getLastProof", session=session)["proof"]
    print(total["miles"], "with a proof" if proof else "without a proof")
