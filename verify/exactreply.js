// Gives a Node.js application the exact bytes of a reply, which the driver does not hand out.
// Copy this file into your project.
const { BSON } = require("mongodb");

// Runs a command on a Db, and returns the reply as the BSON that the server sent.
async function exactReply(db, command, options) {
  // With these options the driver leaves embedded documents as bytes, and numbers in their types.
  return encode(await db.command(command, { ...options, raw: true, promoteValues: false, bsonRegExp: true }));
}

function encode(fields) {
  const elements = Object.entries(fields).flatMap(([name, value]) => {
    if (value instanceof Uint8Array) return [Buffer.from(`\x03${name}\0`), value];
    if (Array.isArray(value)) return [Buffer.from(`\x04${name}\0`), encode(value)];
    return [BSON.serialize({ [name]: value }).subarray(4, -1)];
  });
  const document = Buffer.concat([Buffer.alloc(4), ...elements, Buffer.alloc(1)]);
  document.writeInt32LE(document.length);
  return document;
}

module.exports = { exactReply };
