// The tour of clients_test.go, in mongosh.
const items = db.getSiblingDB("mongosh").items;

print("login", db.runCommand({ connectionStatus: 1 }).authInfo.authenticatedUsers[0].user);

items.insertOne({ _id: 0, n: 0 });
items.updateOne({ _id: 0 }, { $inc: { n: 5 } });
const found = items.findOne({ _id: 0 });
items.deleteOne({ _id: 0 });
print("crud", found.n, items.countDocuments());

const bulk = items.bulkWrite([
  ...[...Array(250).keys()].map((i) => ({ insertOne: { document: { _id: i, n: i, group: i % 5 } } })),
  { updateMany: { filter: { group: 0 }, update: { $set: { seen: true } } } },
  { deleteOne: { filter: { _id: 249 } } },
]);
print("bulk", bulk.insertedCount, bulk.modifiedCount, bulk.deletedCount);

items.createIndex({ n: 1 }, { unique: true });
try {
  items.insertOne({ n: 1 });
} catch (error) {
  print("index", items.getIndexes()[1].name, error.code);
}

const rows = items.find().batchSize(20).toArray();
print("cursor", rows.length, rows.reduce((sum, row) => sum + row.n, 0));

print("aggregate", items.aggregate([{ $match: { group: 1 } }, { $group: { _id: null, n: { $sum: "$n" } } }]).next().n);

const stream = items.watch([], { maxAwaitTimeMS: 10 });
stream.disableBlockWarnings();
const added = { _id: { $gte: 1000 } };
const session = db.getMongo().startSession();
const inSession = session.getDatabase("mongosh").items;
session.startTransaction();
inSession.insertOne({ _id: 1000, n: 1000 });
session.abortTransaction();
session.startTransaction();
inSession.insertOne({ _id: 1001, n: 1001 });
inSession.updateOne({ _id: 1 }, { $set: { seen: true } });
const counts = [inSession.countDocuments(added), items.countDocuments(added)];
session.commitTransaction();
print("transaction", ...counts, items.countDocuments(added));
print("changes", stream.next().operationType, stream.next().operationType);

// JavaScript would move the field 7 to the front of its object, and the shell cannot encode BSON.
const reply = db.getSiblingDB("proofs").runCommand({ find: "exact", projection: { 7: 0 } }, { promoteValues: false });
print("reply", EJSON.stringify(reply, { relaxed: false }));
