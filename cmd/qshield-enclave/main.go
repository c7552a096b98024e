// Command qshield-enclave is QShield's trusted binary, on the simulated platform.
package main

import (
	"fmt"
	"os"

	"example.com/qshield/enclave"
)

func main() {
	platform, err := enclave.Simulated()
	if err != nil {
		fmt.Fprintln(os.Stderr, "qshield-enclave: cannot measure this binary:", err)
		os.Exit(1)
	}
	os.Exit(enclave.Main(platform, os.Args[1:]))
}
