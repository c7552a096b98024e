package catalog

import (
	"encoding/binary"

	"example.com/qshield/enclave/internal/storage/store"
)

func oldestKey(t store.TableID) []byte {
	return binary.BigEndian.AppendUint64([]byte{oldestTag}, uint64(t))
}

// GetOldest returns a record key that no document of a capped collection is below, or nil.
func GetOldest(v *store.View, t store.TableID) ([]byte, error) {
	key, _, err := v.Get(store.Catalog, oldestKey(t))
	return key, err
}

// PutOldest stores what [GetOldest] returns.
func PutOldest(tx *store.Tx, t store.TableID, key []byte) error {
	return tx.Put(store.Catalog, oldestKey(t), key)
}
