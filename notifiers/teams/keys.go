package teams

import (
	"context"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// Keys are read again after keysFreshFor. While that fails, they serve
	// until keysUsableFor.
	keysFreshFor  = 24 * time.Hour
	keysUsableFor = 3 * keysFreshFor
	// keysRest is the least time between two reads, since anyone can cause one
	// by naming a key that does not exist.
	keysRest = 10 * time.Second
	// renewalPatience is how long a click whose key still serves waits for new ones.
	renewalPatience = 2 * time.Second
	// keySetLimit has room for hundreds of keys, each with its certificates.
	keySetLimit = 16 << 20
)

var errUnknownKey = errors.New("the token's key is not one of Microsoft's")

type signingKey struct {
	public *rsa.PublicKey
	// endorsements are the channels for which the key may sign.
	endorsements []string
}

// keyState is the last keys that were read, and how the last attempt went.
type keyState struct {
	keys    map[string]signingKey
	readAt  time.Time
	triedAt time.Time
	failure error
}

// find returns a key, unless it was read longer ago than limit.
func (s *keyState) find(id string, now time.Time, limit time.Duration) (signingKey, bool) {
	key, known := s.keys[id]
	return key, known && now.Sub(s.readAt) < limit
}

// keyRing holds the keys with which the Bot Framework signs its calls.
type keyRing struct {
	openIDURL string
	client    *http.Client
	now       func() time.Time

	state   atomic.Pointer[keyState]
	reading singleflight.Group
}

func newKeyRing(openIDURL string, client *http.Client, now func() time.Time) *keyRing {
	ring := &keyRing{openIDURL: openIDURL, client: client, now: now}
	ring.state.Store(&keyState{})
	return ring
}

// key returns the key with an id. Its error is permanent if there is none, and
// not if the keys could not be read.
func (r *keyRing) key(ctx context.Context, id string) (signingKey, error) {
	state := r.state.Load()
	if key, fresh := state.find(id, r.now(), keysFreshFor); fresh {
		return key, nil
	}
	patience := 2 * notifiers.SendTimeout
	if _, usable := state.find(id, r.now(), keysUsableFor); usable {
		patience = renewalPatience
	}
	state = r.refresh(ctx, patience)
	if key, usable := state.find(id, r.now(), keysUsableFor); usable {
		return key, nil
	}
	if state.failure != nil {
		return signingKey{}, fmt.Errorf("cannot read Microsoft's keys: %w", state.failure)
	}
	return signingKey{}, approvals.Permanent(errUnknownKey)
}

// refresh returns the state after a read, or as it is if that takes too long.
// The read goes on, for the next caller.
func (r *keyRing) refresh(ctx context.Context, patience time.Duration) *keyState {
	done := r.reading.DoChan("", func() (any, error) {
		r.read(context.WithoutCancel(ctx))
		return nil, nil
	})
	select {
	case <-done:
	case <-time.After(patience):
	}
	return r.state.Load()
}

func (r *keyRing) read(ctx context.Context) {
	state := *r.state.Load()
	if r.now().Sub(state.triedAt) < keysRest {
		return
	}
	keys, err := r.fetch(ctx)
	state.triedAt = r.now()
	state.failure = err
	if err == nil {
		state.keys = keys
		state.readAt = state.triedAt
	}
	r.state.Store(&state)
}

type openIDDocument struct {
	KeysURL string `json:"jwks_uri"`
}

type keySet struct {
	Keys []struct {
		ID           string   `json:"kid"`
		Type         string   `json:"kty"`
		Modulus      string   `json:"n"`
		Exponent     string   `json:"e"`
		Endorsements []string `json:"endorsements"`
	} `json:"keys"`
}

func (r *keyRing) fetch(ctx context.Context) (map[string]signingKey, error) {
	ctx, cancel := context.WithTimeout(ctx, notifiers.SendTimeout)
	defer cancel()
	document, err := getJSON[openIDDocument](ctx, r.client, r.openIDURL)
	if err != nil {
		return nil, err
	}
	if document.KeysURL == "" {
		return nil, errors.New("the document at openid_url has no jwks_uri")
	}
	set, err := getJSON[keySet](ctx, r.client, document.KeysURL)
	if err != nil {
		return nil, err
	}
	keys := map[string]signingKey{}
	for _, key := range set.Keys {
		if key.Type == "RSA" {
			public := &rsa.PublicKey{N: number(key.Modulus), E: int(number(key.Exponent).Int64())}
			keys[key.ID] = signingKey{public: public, endorsements: key.Endorsements}
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("the list of keys is empty")
	}
	return keys, nil
}

// number is 0 for what is not base64, and no signature fits such a key.
func number(encoded string) *big.Int {
	decoded, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil {
		return new(big.Int)
	}
	return new(big.Int).SetBytes(decoded)
}

func getJSON[Document openIDDocument | keySet](ctx context.Context, client *http.Client, url string) (Document, error) {
	var document Document
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return document, notifiers.Unreachable(err)
	}
	response, err := client.Do(request)
	if err != nil {
		return document, notifiers.Unreachable(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return document, fmt.Errorf("%s answered %d", request.URL.Host, response.StatusCode)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, keySetLimit)).Decode(&document); err != nil {
		return document, fmt.Errorf("the answer of %s cannot be read: %w", request.URL.Host, err)
	}
	return document, nil
}
