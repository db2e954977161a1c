// Package codec is the JSON in which things are stored and hashed. Its output
// for a value must never change, because audit trails hash it.
package codec

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Users' JSON was checked for repeated names on its way in.
var options = json.JoinOptions(
	jsontext.AllowDuplicateNames(true),
	jsontext.AllowInvalidUTF8(true),
	jsontext.PreserveRawStrings(true),
	json.Deterministic(true),
)

// Encode returns the stored form of value.
func Encode(value any) ([]byte, error) {
	data, err := json.Marshal(value, options)
	if err != nil {
		return nil, encodingError(err)
	}
	return data, nil
}

func encodingError(err error) error { return fmt.Errorf("encode JSON: %w", err) }

// Decode reads what [Encode] wrote.
func Decode(data []byte, into any) error {
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("decode what the store holds: %w", err)
	}
	return nil
}

// Digest is the SHA-256 of data, in hex.
func Digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
