package dialback

import (
	"io"
	"net"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
)

func TestOnlyTheTicketIsAdmitted(t *testing.T) {
	listener, err := Listen()
	testenv.Must(t, err)
	stranger, err := net.Dial("tcp", listener.Addr().String())
	testenv.Must(t, err)
	_, err = io.WriteString(stranger, strings.Repeat("?", len(listener.ticket)))
	testenv.Must(t, err)

	name, text, _ := strings.Cut(listener.Environment(), "=")
	t.Setenv(name, text)
	enclave, err := Dial()
	testenv.Must(t, err)
	admitted, err := listener.Await(t.Context())
	testenv.Must(t, err)
	if admitted.RemoteAddr().String() != enclave.LocalAddr().String() {
		t.Error("the stranger was admitted")
	}
	for _, open := range []io.Closer{listener, stranger, enclave, admitted} {
		testenv.Must(t, open.Close())
	}
}
