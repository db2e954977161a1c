package mask

import (
	"hash/maphash"
	"sync"
)

const (
	// worthRemembering is the size under which masking again is as quick as recalling.
	worthRemembering = 512
	// generationSize is how many bytes a memo takes in before it forgets the generation before.
	generationSize = 2 << 20
	entryOverhead  = 128
)

// A memo remembers masked texts by a digest of their originals, so a revision is
// masked once however often it is read. It holds no secret, and a text that had
// none costs it only the digest.
type memo struct {
	mu           sync.Mutex
	young, older map[digest]string
	size         int
}

// A digest is keyed with seeds that never leave the process, so nobody can craft a collision.
type digest [2]uint64

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func digestOf(text string) digest {
	return digest{maphash.String(seeds[0], text), maphash.String(seeds[1], text)}
}

// recall returns what compute gave for text, and calls it if that is not known.
func (m *memo) recall(text string, compute func() string) string {
	if len(text) < worthRemembering {
		return compute()
	}
	key := digestOf(text)
	masked, known := m.get(key)
	if !known {
		masked = compute()
		m.mu.Lock()
		defer m.mu.Unlock()
		m.put(key, masked)
	}
	return masked
}

func (m *memo) get(key digest) (string, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if masked, known := m.young[key]; known {
		return masked, true
	}
	masked, known := m.older[key]
	if known {
		m.put(key, masked)
	}
	return masked, known
}

// put needs the lock.
func (m *memo) put(key digest, masked string) {
	if len(masked) > generationSize {
		return
	}
	if m.young == nil || m.size > generationSize {
		m.older = m.young
		m.young = map[digest]string{}
		m.size = 0
	}
	m.young[key] = masked
	m.size += len(masked) + entryOverhead
}
