package proxy_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/FerretDB/wire"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
	"example.com/qshield/proxy/internal/message"
)

// Real drivers exchange compressed messages with the proxy in testing/drivers.
func TestCompressedMessageCannotOutgrowItsLimits(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	small := opMsg(0, extjson.Doc(`{"ping": 1}`))
	large := opMsg(0, extjson.Doc(`{"ping": 1}`).With("pad", value.Binary(0, make([]byte, 100<<10))))
	claiming := func(compressed []byte, size int) []byte {
		return slices.Concat(compressed[:20], word(size), compressed[24:])
	}
	for _, name := range []string{"snappy", "zlib", "zstd"} {
		with := message.CompressorNamed(name)
		unknown := with.Compress(small)
		unknown[24] = 9
		for fault, c := range map[string]struct {
			message []byte
			code    int
		}{
			"large before login":  {with.Compress(large), 13},
			"larger than it says": {claiming(with.Compress(large), len(small)), 17},
			"smaller":             {claiming(with.Compress(small), len(small)), 17},
			"past every limit":    {claiming(with.Compress(small), wire.MaxMsgLen), 17},
			"negative":            {claiming(with.Compress(small), -1), 17},
			"twice":               {with.Compress(with.Compress(small)), 17},
			"unknown compressor":  {unknown, 17},
			"garbage":             {frame(wire.OpCodeCompressed, with.Compress(small)[16:25], bytes.Repeat([]byte{0xFF}, 30)), 17},
		} {
			t.Run(name+" "+fault, func(t *testing.T) {
				client := f.dial()
				client.t = t
				expect(t, client.exchange(c.message), fmt.Sprintf(`{"ok": 0, "code": %d}`, c.code))
				_ = client.Close()
			})
		}
	}
}
