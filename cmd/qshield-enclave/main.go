// Command qshield-enclave is QShield's trusted binary, on the simulated platform.
package main

import (
	"fmt"
	"io"
	"os"

	"example.com/qshield/enclave"
	"example.com/qshield/internal/process/solo"
)

// standardStreams is the enclave's end of its link to the host.
type standardStreams struct {
	io.Reader
	io.Writer
	io.Closer
}

func main() {
	platform, err := enclave.Simulated()
	if err != nil {
		fmt.Fprintln(os.Stderr, "qshield-enclave: cannot measure this binary:", err)
		os.Exit(1)
	}
	input, err := solo.Poll(os.Stdin)
	if err != nil {
		fmt.Fprintln(os.Stderr, "qshield-enclave: cannot read standard input:", err)
		os.Exit(1)
	}
	os.Exit(enclave.Main(platform, standardStreams{input, os.Stdout, os.Stdin}, os.Args[1:]))
}
