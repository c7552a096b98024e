"""The tour of clients_test.go, in PyMongo. Argument: the connection string."""

import sys
from typing import Any

from bson.raw_bson import DEFAULT_RAW_BSON_OPTIONS as RAW
from pymongo import DeleteOne, InsertOne, MongoClient, UpdateMany
from pymongo.errors import DuplicateKeyError

client: MongoClient[dict[str, Any]] = MongoClient(sys.argv[1])
items = client.pymongo.items

status = client.admin.command("connectionStatus")
print("login", status["authInfo"]["authenticatedUsers"][0]["user"])

items.insert_one({"_id": 0, "n": 0})
items.update_one({"_id": 0}, {"$inc": {"n": 5}})
[found] = items.find({"_id": 0})
items.delete_one({"_id": 0})
print("crud", found["n"], items.count_documents({}))

bulk = items.bulk_write(
    [
        *(InsertOne({"_id": i, "n": i, "group": i % 5}) for i in range(250)),
        UpdateMany({"group": 0}, {"$set": {"seen": True}}),
        DeleteOne({"_id": 249}),
    ]
)
print("bulk", bulk.inserted_count, bulk.modified_count, bulk.deleted_count)

items.create_index("n", unique=True)
try:
    items.insert_one({"n": 1})
except DuplicateKeyError as error:
    print("index", list(items.index_information())[1], error.code)

numbers = [item["n"] for item in items.find(batch_size=20)]
print("cursor", len(numbers), sum(numbers))

[total] = items.aggregate(
    [{"$match": {"group": 1}}, {"$group": {"_id": None, "n": {"$sum": "$n"}}}]
)
print("aggregate", total["n"])

added = {"_id": {"$gte": 1000}}
with items.watch() as stream, client.start_session() as session:
    session.start_transaction()
    items.insert_one({"_id": 1000, "n": 1000}, session=session)
    session.abort_transaction()
    with session.start_transaction():
        items.insert_one({"_id": 1001, "n": 1001}, session=session)
        items.update_one({"_id": 1}, {"$set": {"seen": True}}, session=session)
        inside = items.count_documents(added, session=session)
        outside = items.count_documents(added)
    print("transaction", inside, outside, items.count_documents(added))
    print("changes", next(stream)["operationType"], next(stream)["operationType"])

print("reply", client.proofs.command("find", "exact", codec_options=RAW).raw.hex())
client.close()
