"""What connectors and admin tools need.

python tools.py ADMIN_URI APP_URI     APP_URI: no admin, with read and write on the database "tools", which is dropped
"""

import datetime
import json
import struct
import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from bson import Timestamp
from pymongo import MongoClient
from pymongo.database import Database
from pymongo.errors import OperationFailure
from pymongo.read_concern import ReadConcern

Document = dict[str, Any]
DB: TypeAlias = Database[Document]
CASES: list[Callable[[DB], None]] = []
case = CASES.append


def connect_app(**options: Any) -> MongoClient[Document]:
    return MongoClient(sys.argv[2], **options)


def error_of(action: Callable[[], object]) -> OperationFailure:
    try:
        action()
    except OperationFailure as error:
        return error
    raise AssertionError("no error")


@case
def cursor_outlives_its_connections(db: DB) -> None:
    db.c.insert_many({"_id": i} for i in range(30))
    with connect_app(maxIdleTimeMS=300) as client:
        cursor = client[db.name].c.find(batch_size=10)
        next(cursor)
        time.sleep(3)
        assert len(list(cursor)) == 29


@case
def snapshot_session_reads_a_second_batch(db: DB) -> None:
    db.c.insert_many({"_id": i} for i in range(102))
    with db.client.start_session(snapshot=True) as session:
        assert len(list(db.c.find(session=session))) == 102


@case
def hello_and_ping_tell_the_time(db: DB) -> None:
    written = db.command("insert", "c", documents=[{}])["operationTime"]
    for command in ("hello", "isMaster", "ping"):
        reply = db.command(command)
        assert reply["$clusterTime"]["clusterTime"] >= reply["operationTime"] >= written


@case
def resume_token_starts_with_its_time(db: DB) -> None:
    with db.create_collection("c").watch() as stream:
        db.c.insert_one({})
        event = next(stream)
    kind, seconds, ordinal = struct.unpack(
        ">BII", bytes.fromhex(event["_id"]["_data"])[:9]
    )
    assert kind == 0x82 and Timestamp(seconds, ordinal) == event["clusterTime"]


@case
def expiry_reaches_an_idle_watcher(db: DB) -> None:
    db.c.create_index("at", expireAfterSeconds=1)
    with db.c.watch([{"$match": {"operationType": "delete"}}]) as stream:
        db.c.insert_one({"at": datetime.datetime.now(datetime.UTC)})
        deadline = time.monotonic() + 120
        while not stream.try_next():
            assert time.monotonic() < deadline, "no delete event"


@case
def change_stream_refusals(db: DB) -> None:
    error_of(db.get_collection("c", read_concern=ReadConcern("local")).watch)
    assert error_of(lambda: db.c.watch([{"$nonsense": 1}])).code == 40324
    with db.c.watch([{"$project": {"_id": 0}}]) as stream:
        db.c.insert_one({})
        assert error_of(lambda: next(stream)).has_error_label(
            "NonResumableChangeStreamError"
        )


@case
def transaction_refuses_to_index_an_old_collection(db: DB) -> None:
    db.create_collection("c")
    with db.client.start_session() as session:
        session.start_transaction()
        error_of(lambda: db.c.create_index("a", session=session))


@case
def update_that_matches_nothing_evaluates_nothing(db: DB) -> None:
    assert (
        db.create_collection("c")
        .update_one({"_id": 1}, [{"$set": {"a": {"$add": ["text", 1]}}}])
        .matched_count
        == 0
    )


@case
def application_user_gets_sizes(db: DB) -> None:
    db.c.insert_one({})
    with connect_app() as client:
        assert client[db.name].command("collStats", "c")["indexSizes"]["_id_"]
        assert client[db.name].command("dbStats")["storageSize"]
        assert next(client.list_databases())["sizeOnDisk"]


@case
def application_user_sees_their_rights(db: DB) -> None:
    with connect_app() as client:
        privileges = client.admin.command("connectionStatus", showPrivileges=True)[
            "authInfo"
        ]["authenticatedUserPrivileges"]
    assert any(
        p["resource"] == {"db": db.name, "collection": ""} and "insert" in p["actions"]
        for p in privileges
    )


@case
def server_status_has_counters(db: DB) -> None:
    before = db.client.admin.command("serverStatus")
    with connect_app() as client:
        client[db.name].c.insert_many([{}, {"pad": "x" * 10_000}])
    after = db.client.admin.command("serverStatus")
    assert after["opcounters"]["insert"] - before["opcounters"]["insert"] == 2
    assert after["network"]["bytesIn"] - before["network"]["bytesIn"] > 10_000
    assert after["opcounters"]["command"] and (
        after["mem"]["resident"] if sys.platform == "linux" else True
    )


@case
def explain_counts_what_it_examined(db: DB) -> None:
    db.c.insert_many({"a": i} for i in range(5))
    db.c.create_index("a")
    stats = db.c.find({"a": {"$gte": 3}}).explain()["executionStats"]
    assert (stats["totalKeysExamined"], stats["totalDocsExamined"]) == (2, 2) and stats[
        "executionStages"
    ]


@case
def index_use_is_counted(db: DB) -> None:
    db.c.insert_one({"_id": 1})
    db.c.find_one({"_id": 1})
    assert next(db.c.aggregate([{"$indexStats": {}}]))["accesses"]["ops"] == 1


@case
def profiler_and_log_list_queries(db: DB) -> None:
    db.command("profile", 2, slowms=-1)
    db.c.find_one({"a": 1})
    db.command("profile", 0, slowms=100)
    assert db.system.profile.find_one({"command.filter.a": 1})
    lines = [
        json.loads(line) for line in db.client.admin.command("getLog", "global")["log"]
    ]
    assert any(
        line["msg"] == "Slow query"
        and line["attr"]["command"].get("filter") == {"a": 1}
        for line in lines
    )


if __name__ == "__main__":
    admin: MongoClient[Document] = MongoClient(sys.argv[1], w="majority")
    for each in CASES:
        admin.drop_database("tools")
        each(admin.tools)
        print("ok", each.__name__)
