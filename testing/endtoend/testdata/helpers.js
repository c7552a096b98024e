// Prints each helper whose answer is not the expected one, and then "checked".
const shop = db.getSiblingDB("shop");
shop.items.insertMany([{ n: 1 }, { n: 2 }]);
shop.items.createIndex({ n: 1 });

for (const [helper, expected] of [
  [() => db.version(), "7.0.0"],
  [() => db.hello().msg, "isdbgrid"],
  [() => db.hostInfo().system.numCores > 0, true],
  [() => db.serverStatus().connections.current > 0, true],
  [() => db.runCommand({ connectionStatus: 1 }).authInfo.authenticatedUsers[0].user, "admin"],
  [() => db.adminCommand({ getLog: "startupWarnings" }).log.some((line) => /simulated/i.test(JSON.parse(line).msg)), true],
  [() => Object.keys(db.runCommand({ listCommands: 1 }).commands).filter((name) => /^(find|hello)$/.test(name)).join(), "find,hello"],
  [() => db.currentOp().inprog.length, 0],
  [() => db.adminCommand({ currentOp: 1, active: true }).inprog.length, 0],
  [() => db.killOp(12345).ok, 1],
  [() => db.getMongo().getDBNames().includes("shop"), true],
  [() => shop.getCollectionNames().join(), "items"],
  [() => Number(shop.stats().objects), 2],
  [() => Number(shop.items.stats().count), 2],
  [() => shop.items.estimatedDocumentCount(), 2],
  [() => shop.items.getIndexes().length, 2],
  [() => shop.items.aggregate([{ $indexStats: {} }]).toArray().length, 2],
  [() => shop.items.validate().valid, true],
  [() => shop.items.find({ n: 1 }).explain().ok, 1],
]) {
  try {
    const answer = helper();
    if (answer !== expected) print(`${helper}: got ${answer}, want ${expected}`);
  } catch (error) {
    print(`${helper}: ${error}`);
  }
}
print("checked");
