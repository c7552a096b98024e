// The tour of clients_test.go, in Mongoose. Argument: the connection string.
const { on, once } = require("node:events");
const mongoose = require("mongoose");

async function tour() {
  const { connection } = await mongoose.connect(process.argv[2], { dbName: "mongoose" });
  const Owner = mongoose.model("Owner", { name: String });
  const Item = mongoose.model("Item", {
    _id: Number,
    n: { type: Number, unique: true },
    group: Number,
    seen: Boolean,
    owner: { type: mongoose.ObjectId, ref: "Owner" },
  });
  await Item.init();

  const status = await connection.db.command({ connectionStatus: 1 });
  console.log("login", status.authInfo.authenticatedUsers[0].user);

  const item = await Item.create({ _id: 0, n: 0 });
  await item.$inc("n", 5).save();
  const { n } = await Item.findById(0);
  await item.deleteOne();
  console.log(`crud ${n} ${await Item.countDocuments()}`);

  const { insertedCount, modifiedCount, deletedCount } = await Item.bulkWrite([
    ...Array.from({ length: 250 }, (_, i) => ({ insertOne: { document: { _id: i, n: i, group: i % 5 } } })),
    { updateMany: { filter: { group: 0 }, update: { seen: true } } },
    { deleteOne: { filter: { _id: 249 } } },
  ]);
  console.log(`bulk ${insertedCount} ${modifiedCount} ${deletedCount}`);

  const { code } = await Item.create({ _id: 500, n: 1 }).catch((error) => error);
  console.log(`index ${(await Item.listIndexes())[1].name} ${code}`);

  let count = 0;
  let sum = 0;
  await Item.find()
    .cursor({ batchSize: 20 })
    .eachAsync((row) => {
      count++;
      sum += row.n;
    });
  console.log(`cursor ${count} ${sum}`);

  const [total] = await Item.aggregate().match({ group: 1 }).group({ _id: null, n: { $sum: "$n" } });
  console.log(`aggregate ${total.n}`);

  const stream = Item.watch([], { maxAwaitTimeMS: 10 });
  const changes = on(stream, "change");
  await once(stream, "resumeTokenChanged"); // it is open
  const added = () => Item.countDocuments({ _id: { $gte: 1000 } });
  const abort = new Error("abort");
  await connection
    .transaction(async (session) => {
      await new Item({ _id: 1000, n: 1000 }).save({ session });
      throw abort;
    })
    .catch((error) => error === abort || Promise.reject(error));
  const counts = await connection.transaction(async (session) => {
    await new Item({ _id: 1001, n: 1001 }).save({ session });
    await Item.updateOne({ _id: 1 }, { seen: true }).session(session);
    return `${await added().session(session)} ${await added()}`;
  });
  console.log(`transaction ${counts} ${await added()}`);
  const nextType = async () => (await changes.next()).value[0].operationType;
  console.log("changes", await nextType(), await nextType());
  await stream.close();

  await Item.updateOne({ _id: 1 }, { owner: await Owner.create({ name: "Ada" }) });
  console.log("populate", (await Item.findById(1).populate("owner")).owner.name);
}

tour().finally(() => mongoose.disconnect());
