/* The tour of clients_test.go, in the C driver. Argument: the connection string.
 * It leaves its documents for the end of the process to free. */
#include <mongoc/mongoc.h>
#include <stdio.h>
#include <stdlib.h>

static bson_error_t error;

static void check(bool ok, int line) {
  if (!ok) {
    fprintf(stderr, "line %d: %s\n", line, error.message);
    exit(1);
  }
}
#define CHECK(ok) check((ok), __LINE__)

/* json reads a literal, in which ' stands for ". */
static bson_t *json(const char *literal) {
  char *text = bson_strdup(literal);
  for (char *c = text; *c; c++) {
    if (*c == '\'') *c = '"';
  }
  bson_t *doc = bson_new_from_json((const uint8_t *)text, -1, &error);
  CHECK(doc != NULL);
  return doc;
}

static bson_t *item(int i) { return BCON_NEW("_id", BCON_INT32(i), "n", BCON_INT32(i), "group", BCON_INT32(i % 5)); }

static const bson_value_t *at(const bson_t *doc, const char *path) {
  bson_iter_t root, found;
  CHECK(bson_iter_init(&root, doc) && bson_iter_find_descendant(&root, path, &found));
  bson_value_t *value = bson_malloc(sizeof *value);
  bson_value_copy(bson_iter_value(&found), value);
  return value;
}

static int number(const bson_t *doc, const char *path) { return at(doc, path)->value.v_int32; }

static const char *text(const bson_t *doc, const char *path) { return at(doc, path)->value.v_utf8.str; }

static const bson_t *next(mongoc_cursor_t *cursor) {
  const bson_t *doc;
  bool found = mongoc_cursor_next(cursor, &doc);
  CHECK(!mongoc_cursor_error(cursor, &error) && found);
  return doc;
}

static int count(mongoc_collection_t *items, const char *filter, const bson_t *options) {
  int64_t n = mongoc_collection_count_documents(items, json(filter), options, NULL, NULL, &error);
  CHECK(n >= 0);
  return (int)n;
}

static void write_items(mongoc_collection_t *items) {
  bson_t reply;
  CHECK(mongoc_collection_insert_one(items, item(0), NULL, NULL, &error));
  CHECK(mongoc_collection_update_one(items, json("{'_id': 0}"), json("{'$inc': {'n': 5}}"), NULL, NULL, &error));
  int n = number(next(mongoc_collection_find_with_opts(items, json("{'_id': 0}"), NULL, NULL)), "n");
  CHECK(mongoc_collection_delete_one(items, json("{'_id': 0}"), NULL, NULL, &error));
  printf("crud %d %d\n", n, count(items, "{}", NULL));

  mongoc_bulk_operation_t *bulk = mongoc_collection_create_bulk_operation_with_opts(items, NULL);
  for (int i = 0; i < 250; i++) mongoc_bulk_operation_insert(bulk, item(i));
  mongoc_bulk_operation_update(bulk, json("{'group': 0}"), json("{'$set': {'seen': true}}"), false);
  mongoc_bulk_operation_remove_one(bulk, json("{'_id': 249}"));
  CHECK(mongoc_bulk_operation_execute(bulk, &reply, &error));
  printf("bulk %d %d %d\n", number(&reply, "nInserted"), number(&reply, "nModified"), number(&reply, "nRemoved"));

  bson_t *create = json("{'createIndexes': 'items', 'indexes': [{'key': {'n': 1}, 'name': 'n_1', 'unique': true}]}");
  CHECK(mongoc_collection_write_command_with_opts(items, create, NULL, NULL, &error));
  mongoc_cursor_t *indexes = mongoc_collection_find_indexes_with_opts(items, NULL);
  next(indexes);
  const char *name = text(next(indexes), "name");
  CHECK(!mongoc_collection_insert_one(items, json("{'n': 1}"), NULL, NULL, &error));
  printf("index %s %u\n", name, error.code);
}

static void read_items(mongoc_collection_t *items) {
  mongoc_cursor_t *cursor = mongoc_collection_find_with_opts(items, json("{}"), json("{'batchSize': 20}"), NULL);
  int rows = 0, sum = 0;
  for (const bson_t *row; mongoc_cursor_next(cursor, &row); rows++) sum += number(row, "n");
  printf("cursor %d %d\n", rows, sum);

  bson_t *pipeline = json("{'pipeline': [{'$match': {'group': 1}}, {'$group': {'_id': null, 'n': {'$sum': '$n'}}}]}");
  printf("aggregate %d\n", number(next(mongoc_collection_aggregate(items, MONGOC_QUERY_NONE, pipeline, NULL, NULL)), "n"));
}

static void transact_and_watch(mongoc_client_t *client, mongoc_collection_t *items) {
  mongoc_change_stream_t *stream = mongoc_collection_watch(items, json("{}"), NULL);
  mongoc_client_session_t *session = mongoc_client_start_session(client, NULL, &error);
  bson_t *inside = bson_new();
  CHECK(session && mongoc_client_session_append(session, inside, &error));
  CHECK(mongoc_client_session_start_transaction(session, NULL, &error));
  CHECK(mongoc_collection_insert_one(items, item(1000), inside, NULL, &error));
  CHECK(mongoc_client_session_abort_transaction(session, &error));
  CHECK(mongoc_client_session_start_transaction(session, NULL, &error));
  CHECK(mongoc_collection_insert_one(items, item(1001), inside, NULL, &error));
  CHECK(mongoc_collection_update_one(items, json("{'_id': 1}"), json("{'$set': {'seen': true}}"), inside, NULL, &error));
  const char *added = "{'_id': {'$gte': 1000}}";
  printf("transaction %d %d", count(items, added, inside), count(items, added, NULL));
  CHECK(mongoc_client_session_commit_transaction(session, NULL, &error));
  printf(" %d\nchanges", count(items, added, NULL));
  for (int i = 0; i < 2; i++) {
    const bson_t *event;
    while (!mongoc_change_stream_next(stream, &event)) CHECK(!mongoc_change_stream_error_document(stream, &error, NULL));
    printf(" %s", text(event, "operationType"));
  }
  printf("\n");
}

int main(int argc, char **argv) {
  mongoc_init();
  mongoc_client_t *client = argc == 2 ? mongoc_client_new(argv[1]) : NULL;
  CHECK(client != NULL);
  bson_t status, reply;
  CHECK(mongoc_client_command_simple(client, "c", json("{'connectionStatus': 1}"), NULL, &status, &error));
  printf("login %s\n", text(&status, "authInfo.authenticatedUsers.0.user"));

  mongoc_collection_t *items = mongoc_client_get_collection(client, "c", "items");
  write_items(items);
  read_items(items);
  transact_and_watch(client, items);

  CHECK(mongoc_client_command_simple(client, "proofs", json("{'find': 'exact'}"), NULL, &reply, &error));
  printf("reply ");
  for (uint32_t i = 0; i < reply.len; i++) printf("%02x", bson_get_data(&reply)[i]);
  printf("\n");
  return 0;
}
