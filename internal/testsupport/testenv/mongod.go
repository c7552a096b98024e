package testenv

import (
	"context"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

// A Mongod is a running MongoDB server.
type Mongod struct {
	*Process
	// Address is its host and port.
	Address string
	args    []string
}

// StartMongod starts a server on an empty folder, with any further arguments.
func StartMongod(t testing.TB, args ...string) *Mongod {
	t.Helper()
	m := &Mongod{Address: FreeAddress(t)}
	host, port, err := net.SplitHostPort(m.Address)
	Must(t, err)
	m.args = append([]string{"--dbpath", t.TempDir(), "--bind_ip", host, "--port", port, "--nounixsocket"}, args...)
	m.start(t)
	return m
}

func (m *Mongod) start(t testing.TB) {
	t.Helper()
	m.Process = Start(t, exec.Command(MongodPath(t), m.args...))
	m.AwaitReady(func() bool { return strings.Contains(m.Log(), "Waiting for connections") })
}

// Restart starts the server again, after Kill or Stop, with its data and address.
func (m *Mongod) Restart() {
	m.t.Helper()
	m.start(m.t)
}

// URI returns the connection string of a database on this server alone.
func (m *Mongod) URI(database string) string {
	return "mongodb://" + m.Address + "/" + database + "?directConnection=true"
}

// A ReplicaSet is a set of running servers.
type ReplicaSet struct {
	Members []*Mongod
	clients []*mongo.Client
}

const setName = "set"

// StartReplicaSet starts a set that elects quickly, and waits for its primary. Each member gets the arguments.
func StartReplicaSet(t testing.TB, members int, args ...string) *ReplicaSet {
	t.Helper()
	set := &ReplicaSet{}
	var listed bson.A
	for id := range members {
		m := StartMongod(t, append([]string{"--replSet", setName, "--oplogSize", "256", "--wiredTigerCacheSizeGB", "0.25"}, args...)...)
		set.Members, set.clients = append(set.Members, m), append(set.clients, Connect(t, m.URI("")))
		listed = append(listed, bson.M{"_id": id, "host": m.Address})
	}
	config := bson.M{"_id": setName, "members": listed, "settings": bson.M{"electionTimeoutMillis": 2000, "heartbeatIntervalMillis": 500}}
	Must(t, set.clients[0].Database("admin").RunCommand(t.Context(), bson.M{"replSetInitiate": config}).Err())
	set.Primary(t)
	return set
}

// Primary waits for a primary and returns it.
func (s *ReplicaSet) Primary(t testing.TB) (primary *Mongod) {
	t.Helper()
	Await(t, "a primary", func() bool {
		for i, m := range s.Members {
			var hello struct {
				Primary bool `bson:"isWritablePrimary"`
			}
			if !m.Exited() && s.clients[i].Database("admin").RunCommand(t.Context(), bson.M{"hello": 1}).Decode(&hello) == nil && hello.Primary {
				primary = m
			}
		}
		return primary != nil
	})
	return primary
}

// URI returns the connection string of a database in the set.
func (s *ReplicaSet) URI(database string) string {
	var addresses []string
	for _, m := range s.Members {
		addresses = append(addresses, m.Address)
	}
	return "mongodb://" + strings.Join(addresses, ",") + "/" + database + "?replicaSet=" + setName
}

// Connect returns a client of the Go driver, which is closed when the test ends.
func Connect(t testing.TB, uri string, more ...*options.ClientOptions) *mongo.Client {
	t.Helper()
	client, err := mongo.Connect(append([]*options.ClientOptions{options.Client().ApplyURI(uri)}, more...)...)
	Must(t, err)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = client.Disconnect(ctx) // The test may have closed it, or killed its server.
	})
	return client
}
