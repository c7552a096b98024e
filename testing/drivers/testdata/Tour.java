import static com.mongodb.client.model.Accumulators.sum;
import static com.mongodb.client.model.Aggregates.group;
import static com.mongodb.client.model.Aggregates.match;
import static com.mongodb.client.model.Filters.eq;
import static com.mongodb.client.model.Filters.gte;
import static com.mongodb.client.model.Updates.inc;
import static com.mongodb.client.model.Updates.set;

import com.mongodb.MongoWriteException;
import com.mongodb.client.MongoClient;
import com.mongodb.client.MongoClients;
import com.mongodb.client.model.DeleteOneModel;
import com.mongodb.client.model.IndexOptions;
import com.mongodb.client.model.Indexes;
import com.mongodb.client.model.InsertOneModel;
import com.mongodb.client.model.UpdateManyModel;
import com.mongodb.client.model.WriteModel;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import org.bson.Document;
import org.bson.RawBsonDocument;

/** The tour of clients_test.go, in the Java driver. Argument: the connection string. */
public class Tour {
  public static void main(String[] args) {
    try (var client = MongoClients.create(args[0])) {
      tour(client);
    }
  }

  static Document item(int i) {
    return new Document("_id", i).append("n", i).append("group", i % 5);
  }

  static void tour(MongoClient client) {
    var db = client.getDatabase("java");
    var items = db.getCollection("items");

    var status = db.runCommand(new Document("connectionStatus", 1)).get("authInfo", Document.class);
    System.out.println("login " + status.getList("authenticatedUsers", Document.class).get(0).get("user"));

    items.insertOne(item(0));
    items.updateOne(eq(0), inc("n", 5));
    var found = items.find(eq(0)).first();
    items.deleteOne(eq(0));
    System.out.println("crud " + found.get("n") + " " + items.countDocuments());

    var writes = new ArrayList<WriteModel<Document>>();
    for (int i = 0; i < 250; i++) {
      writes.add(new InsertOneModel<>(item(i)));
    }
    writes.add(new UpdateManyModel<>(eq("group", 0), set("seen", true)));
    writes.add(new DeleteOneModel<>(eq(249)));
    var bulk = items.bulkWrite(writes);
    System.out.println("bulk " + bulk.getInsertedCount() + " " + bulk.getModifiedCount() + " " + bulk.getDeletedCount());

    items.createIndex(Indexes.ascending("n"), new IndexOptions().unique(true));
    try {
      items.insertOne(new Document("n", 1));
    } catch (MongoWriteException e) {
      System.out.println("index " + items.listIndexes().into(new ArrayList<>()).get(1).get("name") + " " + e.getCode());
    }

    var rows = items.find().batchSize(20).into(new ArrayList<>());
    System.out.println("cursor " + rows.size() + " " + rows.stream().mapToInt(row -> row.getInteger("n")).sum());

    var total = items.aggregate(List.of(match(eq("group", 1)), group(null, sum("n", "$n")))).first();
    System.out.println("aggregate " + total.get("n"));

    var added = gte("_id", 1000);
    try (var stream = items.watch().cursor(); var session = client.startSession()) {
      session.startTransaction();
      items.insertOne(session, item(1000));
      session.abortTransaction();
      var counts = session.withTransaction(() -> {
        items.insertOne(session, item(1001));
        items.updateOne(session, eq(1), set("seen", true));
        return items.countDocuments(session, added) + " " + items.countDocuments(added);
      });
      System.out.println("transaction " + counts + " " + items.countDocuments(added));
      System.out.println("changes " + stream.next().getOperationTypeString() + " " + stream.next().getOperationTypeString());
    }

    var reply = client.getDatabase("proofs").runCommand(new Document("find", "exact"), RawBsonDocument.class).getByteBuffer();
    var bytes = new byte[reply.remaining()];
    reply.get(bytes);
    System.out.println("reply " + HexFormat.of().formatHex(bytes));
  }
}
