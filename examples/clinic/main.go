// Command clinic shares patients' records with two users who see different parts, and revokes one.
// It needs qshield on the PATH and a new deployment, and prints output.txt:
//
//	qshield up --dir /tmp/clinic &
//	go run ./examples/clinic /tmp/clinic
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/verify"
)

const patients = `{"_id": 1, "name": "Ada", "ward": "east", "diagnosis": "asthma", "billing": {"due": 120}}
{"_id": 2, "name": "Ben", "ward": "west", "diagnosis": "fracture", "billing": {"due": 900}}
{"_id": 3, "name": "Cy", "ward": "east", "diagnosis": "migraine", "billing": {"due": 45}}`

func main() {
	if len(os.Args) != 2 {
		log.Fatal(`usage: clinic DIR, where DIR is the folder of a running "qshield up"`)
	}
	ctx, dir := context.Background(), os.Args[1]
	verifier := verify.Verifier{Owner: must(verify.ParseKey(must(os.ReadFile(filepath.Join(dir, "owner.pub")))))}

	// The owner loads the records, and decides who sees what.
	qshield(dir, patients, "import", "--db", "clinic", "--collection", "patients", "--type", "json", "-")
	nurse := addUser(dir, "nurse", "--hide", "billing", "--where", `{"ward": "east"}`)
	accountant := addUser(dir, "accountant", "--hide", "diagnosis,ward")

	// Both send the same query, with an ordinary driver.
	show(ctx, nurse, verifier)
	show(ctx, accountant, verifier)

	qshield(dir, "", "user", "revoke", "accountant")
	fmt.Println("The owner revokes the accountant, who is still connected.")
	show(ctx, accountant, verifier)
	show(ctx, nurse, verifier)
	check(errors.Join(nurse.Disconnect(ctx), accountant.Disconnect(ctx)))
}

// addUser lets a new user read the records within some limits, and returns their client.
func addUser(dir, name string, limits ...string) *mongo.Client {
	password := rand.Text()
	qshield(dir, password, "user", "add", name, "--password-stdin")
	qshield(dir, "", append([]string{"grant", name, "clinic.patients", "--read"}, limits...)...)
	uri := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "uri")))))
	return must(mongo.Connect(options.Client().ApplyURI(uri).SetAuth(options.Credential{Username: name, Password: password})))
}

// show prints the records that a client sees. It asks for the whole reply, so as to check its proof.
func show(ctx context.Context, client *mongo.Client, verifier verify.Verifier) {
	reply, err := client.Database("clinic").RunCommand(ctx, bson.M{"find": "patients"}).Raw()
	if refusal, ok := errors.AsType[mongo.CommandError](err); ok {
		fmt.Println("Refused:", refusal.Name)
		return
	}
	check(err)
	statement := must(verifier.Reply(reply))
	fmt.Printf("Proven by a %s enclave, for the %s:\n", statement.Platform, statement.User)
	for _, record := range must(reply.Lookup("cursor", "firstBatch").Array().Values()) {
		fmt.Printf("  %s\n", must(bson.MarshalExtJSON(record.Document(), false, false)))
	}
}

// qshield runs one of the owner's commands.
func qshield(dir, input string, args ...string) {
	cmd := exec.Command("qshield", append(args, "--dir", dir)...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		log.Fatalf("%s: %v\n%s", cmd, err, output)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
