"""The tour of clients_test.go, in MongoEngine. Argument: the connection string.

This version has no transactions or change streams of its own, so those steps use the
PyMongo collection beneath the model, as its applications do.
"""

import sys

import mongoengine as me
from pymongo.errors import DuplicateKeyError


class Owner(me.Document):  # type: ignore[misc]
    name = me.StringField()


class Item(me.Document):  # type: ignore[misc]
    id = me.IntField(primary_key=True)
    n = me.IntField()
    group = me.IntField()
    seen = me.BooleanField()
    owner = me.ReferenceField(Owner)


client = me.connect("mongoengine", host=sys.argv[1])
status = me.get_db().command("connectionStatus")
print("login", status["authInfo"]["authenticatedUsers"][0]["user"])

item = Item(id=0, n=0).save()
item.update(inc__n=5)
item.reload().delete()
print("crud", item.n, Item.objects.count())

inserted = Item.objects.insert([Item(id=i, n=i, group=i % 5) for i in range(250)])
changed = Item.objects(group=0).update(seen=True)
print("bulk", len(inserted), changed, Item.objects(id=249).delete())

items = Item._get_collection()
Item.create_index("n", unique=True)
try:
    Item(id=500, n=1).save()
except me.NotUniqueError as error:
    assert isinstance(error.__context__, DuplicateKeyError)
    print("index", list(items.index_information())[1], error.__context__.code)

numbers = [item.n for item in Item.objects.batch_size(20)]
print("cursor", len(numbers), sum(numbers))
print("aggregate", Item.objects(group=1).sum("n"))

added = Item.objects(id__gte=1000)
with items.watch() as stream, client.start_session() as session:
    with session.start_transaction():
        items.insert_one(Item(id=1000, n=1000).to_mongo(), session=session)
        session.abort_transaction()
    with session.start_transaction():
        items.insert_one(Item(id=1001, n=1001).to_mongo(), session=session)
        items.update_one({"_id": 1}, {"$set": {"seen": True}}, session=session)
        counts = items.count_documents(added._query, session=session), added.count()
    print("transaction", *counts, added.count())
    print("changes", *(next(stream)["operationType"] for _ in range(2)))

Item.objects(id=1).update(owner=Owner(name="Ada").save())
print("populate", Item.objects(id=1).select_related()[0].owner.name)
me.disconnect()
