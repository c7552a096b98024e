// The tour of clients_test.go, in the Node.js driver. Argument: the connection string.
const { MongoClient } = require("mongodb");
const { exactReply } = require("../../../verify/exactreply.js");

async function tour(client) {
  const db = client.db("node");
  const items = db.collection("items");

  const { authInfo } = await db.command({ connectionStatus: 1 });
  console.log("login", authInfo.authenticatedUsers[0].user);

  await items.insertOne({ _id: 0, n: 0 });
  await items.updateOne({ _id: 0 }, { $inc: { n: 5 } });
  const found = await items.findOneAndDelete({ _id: 0 });
  console.log(`crud ${found.n} ${await items.countDocuments()}`);

  const writes = items.initializeOrderedBulkOp();
  for (let i = 0; i < 250; i++) writes.insert({ _id: i, n: i, group: i % 5 });
  writes.find({ group: 0 }).update({ $set: { seen: true } });
  writes.find({ _id: 249 }).deleteOne();
  const bulk = await writes.execute();
  console.log(`bulk ${bulk.insertedCount} ${bulk.modifiedCount} ${bulk.deletedCount}`);

  await items.createIndex({ n: 1 }, { unique: true });
  const duplicate = await items.insertOne({ n: 1 }).catch((error) => error);
  console.log(`index ${(await items.indexes())[1].name} ${duplicate.code}`);

  const rows = await items.find({}, { batchSize: 20 }).toArray();
  console.log(`cursor ${rows.length} ${rows.reduce((sum, row) => sum + row.n, 0)}`);

  const total = await items.aggregate().match({ group: 1 }).group({ _id: null, n: { $sum: "$n" } }).next();
  console.log(`aggregate ${total.n}`);

  const stream = items.watch([], { maxAwaitTimeMS: 10 });
  await stream.tryNext(); // opens it
  const added = (session) => items.countDocuments({ _id: { $gte: 1000 } }, { session });
  const session = client.startSession();
  session.startTransaction();
  await items.insertOne({ _id: 1000, n: 1000 }, { session });
  await session.abortTransaction();
  const [inside, outside] = await session.withTransaction(async () => {
    await items.insertOne({ _id: 1001, n: 1001 }, { session });
    await items.updateOne({ _id: 1 }, { $set: { seen: true } }, { session });
    return [await added(session), await added()];
  });
  console.log(`transaction ${inside} ${outside} ${await added()}`);
  console.log("changes", (await stream.next()).operationType, (await stream.next()).operationType);
  await stream.close();

  const reply = await exactReply(client.db("proofs"), { find: "exact" });
  console.log("reply", reply.toString("hex"));
}

const client = new MongoClient(process.argv[2]);
tour(client).finally(() => client.close());
