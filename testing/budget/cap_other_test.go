//go:build !linux

package budget

import "testing"

func capMemory(t *testing.T, _ int, _ uint64) { t.Skip("only Linux can cap another process's memory") }
