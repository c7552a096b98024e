// Command qshield-enclave is QShield's trusted binary, on the simulated platform.
package main

import (
	"fmt"
	"io"
	"os"

	"example.com/qshield/enclave"
)

// standardStreams is the enclave's end of its link to the host.
type standardStreams struct {
	io.ReadCloser
	io.Writer
}

func main() {
	platform, err := enclave.Simulated()
	if err != nil {
		fmt.Fprintln(os.Stderr, "qshield-enclave: cannot measure this binary:", err)
		os.Exit(1)
	}
	os.Exit(enclave.Main(platform, standardStreams{os.Stdin, os.Stdout}, os.Args[1:]))
}
