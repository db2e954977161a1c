package bolt

import (
	"cmp"
	"encoding/binary"

	"go.etcd.io/bbolt"
)

// A part is one of the buckets within a space's own. Numbers are 8 bytes,
// big-endian, and times are Unix milliseconds.
type part int

const (
	docs     part = iota // key → version, data
	logs                 // key, 0, number → entry
	members              // index, 0, member → nothing
	sizes                // index → number of members
	counters             // bucket, 0, name → number
	jobs                 // id → time due, time wanted again, holder
	queue                // time due, id → nothing
)

var partNames = [...]string{"docs", "logs", "members", "sizes", "counters", "jobs", "queue"}

// fillPercents are high for the parts whose keys mostly arrive in order.
var fillPercents = [len(partNames)]float64{docs: 0.7, logs: 0.9, members: 0.95}

// space is one organisation's buckets within one transaction.
type space struct {
	root  *bbolt.Bucket
	parts [len(partNames)]*bbolt.Bucket
	// sums are the changes to numbers that [space.storeSums] has yet to store.
	sums map[sumName]int64
}

type sumName struct {
	part part
	key  string
}

func spaceName(name string) []byte { return []byte("o:" + name) }

func createSpace(tx *bbolt.Tx, name string) (*space, error) {
	if root := tx.Bucket(spaceName(name)); root != nil {
		return &space{root: root}, nil
	}
	root, err := tx.CreateBucket(spaceName(name))
	for i := 0; err == nil && i < len(partNames); i++ {
		_, err = root.CreateBucket([]byte(partNames[i]))
	}
	return &space{root: root}, err
}

func (s *space) bucket(p part) *bbolt.Bucket {
	if s.parts[p] == nil {
		s.parts[p] = s.root.Bucket([]byte(partNames[p]))
		s.parts[p].FillPercent = cmp.Or(fillPercents[p], bbolt.DefaultFillPercent)
	}
	return s.parts[p]
}

// add changes a number. The commits of a batch mostly change the same few, so
// each is stored once, when the transaction ends.
func (s *space) add(p part, key string, by int64) {
	if s.sums == nil {
		s.sums = map[sumName]int64{}
	}
	s.sums[sumName{p, key}] += by
}

func (s *space) storeSums() error {
	for name, by := range s.sums {
		if err := addToStored(s.bucket(name.part), []byte(name.key), by); err != nil {
			return err
		}
	}
	return nil
}

// addToStored deletes a number that comes to zero.
func addToStored(bucket *bbolt.Bucket, key []byte, by int64) error {
	if sum := number(bucket.Get(key)) + by; sum != 0 {
		return bucket.Put(key, appendNumber(nil, sum))
	}
	return bucket.Delete(key)
}

const numberSize = 8

func appendNumber(to []byte, n int64) []byte { return binary.BigEndian.AppendUint64(to, uint64(n)) }

// number reads the start of data, and is 0 for nil.
func number(data []byte) int64 {
	if len(data) < numberSize {
		return 0
	}
	return int64(binary.BigEndian.Uint64(data))
}

func within(name, member string) []byte {
	key := make([]byte, 0, len(name)+1+max(len(member), numberSize))
	return append(append(append(key, name...), 0), member...)
}
