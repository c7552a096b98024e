// Adds db.lastProof() to mongosh: it prints the proof of the session's latest command.
// Load it with load("lastproof.js"), or from ~/.mongoshrc.js.
//
// It shows a proof that the proxy has verified, and checks no signature itself. For that, save
// db.runCommand({getLastProof: 1}) and give it to "qshield verify".

// mongosh starts with queries of its own, which could end after a script's and leave their proof as
// the latest. This waits for them, and prints nothing.
show("nonGenuineMongoDBCheck");

Object.getPrototypeOf(db).lastProof = function () {
  // Names and literals come from users, so nothing in them may act on the terminal.
  const plain = (text) =>
    text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);
  const hex = (binary) => binary.toString("hex");
  const row = (label, text) => plain(`${label.padEnd(13)} ${text}`);

  const { statement } = this.runCommand({ getLastProof: 1 }).proof;
  const { head } = statement;
  const lines = [
    row("User", statement.user),
    row("Data version", `commit ${head.commit}, era ${head.era}, boot ${hex(head.boot)}`),
    row("Policy", `version ${statement.policy}`),
    row("Platform", statement.platform),
    row("Measurement", hex(statement.measurement)),
    row("Result", `SHA-256 ${hex(statement.result)}`),
  ];
  if (statement.uncommitted) {
    lines.push(row("Uncommitted", "the reply may show writes that were never committed"));
  }
  if (String(statement.cursor) !== "0") {
    const end = statement.last ? "the last" : "more follow";
    lines.push(row("Cursor", `${statement.cursor}, batch ${statement.batch}, ${end}`));
  }
  for (const { scan, part, worker } of statement.parts ?? []) {
    lines.push(row("Worker", `${hex(worker)} ran part ${part} of scan ${scan}`));
  }
  lines.push("Operators");
  for (const { id, operator, parents, parameters } of statement.trace) {
    const inputs = parents.length > 0 ? `(${parents.join(", ")}) ${EJSON.stringify(parameters)}` : "";
    lines.push(plain(`  ${id} ${operator}${inputs}`));
  }
  if (statement.platform === "simulated") {
    lines.push("The enclave is simulated: whoever controls its machine could have made this proof.");
  }
  print(lines.join("\n"));
};
