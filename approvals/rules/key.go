package rules

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Key is an API key of one agent or one person.
type Key struct {
	Agent  string `yaml:"agent"`
	Person string `yaml:"person"`
	Org    string `yaml:"org"`
	// One of Secret and SHA256, the secret's hash in hex, is set.
	Secret string `yaml:"key"`
	SHA256 string `yaml:"key_sha256"`
	// Callback names a target that this key may use under any policy.
	Callback string `yaml:"callback"`
}

func (d *Directory) addKey(key Key) error {
	if (key.Agent == "") == (key.Person == "") {
		return errors.New("a key needs either agent or person")
	}
	if (key.Secret == "") == (key.SHA256 == "") {
		return errors.New("a key needs either key or key_sha256")
	}
	if key.Person != "" {
		p := d.people[key.Person]
		if p == nil || key.Org != "" && key.Org != p.Org {
			return fmt.Errorf("there is no person %q in this key's organisation", key.Person)
		}
		key.Org = p.Org
	}
	key.Org = cmp.Or(key.Org, DefaultOrg)
	if err := d.checkKeysTarget(key); err != nil {
		return err
	}
	hash := sha256.Sum256([]byte(key.Secret))
	if key.SHA256 != "" {
		decoded, err := hex.DecodeString(key.SHA256)
		if err != nil || len(decoded) != sha256.Size {
			return errors.New("key_sha256 must be 64 hex digits")
		}
		hash = [sha256.Size]byte(decoded)
	}
	if _, taken := d.keys[hash]; taken {
		return errors.New("the same key is listed twice")
	}
	key.Secret = ""
	d.keys[hash] = key
	d.orgs[key.Org] = true
	return nil
}

// CallbackOf returns the target set on an agent's keys, or "". If they name
// several, it is the first by name.
func (d *Directory) CallbackOf(org, agent string) string {
	target := ""
	for _, key := range d.keys {
		if agent == "" || key.Org != org || key.Agent != agent || key.Callback == "" {
			continue
		}
		if target == "" || key.Callback < target {
			target = key.Callback
		}
	}
	return target
}

// KeyPrint changes whenever a person's API keys do. A weak key could be guessed
// from it, so it must not be shown.
func (d *Directory) KeyPrint(person string) string {
	var hashes []string
	for hash, key := range d.keys {
		if key.Person == person {
			hashes = append(hashes, hex.EncodeToString(hash[:]))
		}
	}
	slices.Sort(hashes)
	return strings.Join(hashes, " ")
}

// Identify returns whom an API key belongs to, acting through the door via. It
// looks the key up by its hash, so timing says nothing of the key.
func (d *Directory) Identify(secret, via string) (Actor, error) {
	if secret == "" {
		return Actor{}, Refuse(KindUnauthenticated, "", "Send an API key, as \"Authorization: Bearer KEY\" or in X-API-Key.")
	}
	key, known := d.keys[sha256.Sum256([]byte(secret))]
	if !known {
		return Actor{}, Refuse(KindUnauthenticated, "", "That API key is not known.")
	}
	actor := Actor{Kind: ActorAgent, ID: key.Agent, Org: key.Org, Via: via}
	if key.Person != "" {
		actor = d.people[key.Person].Actor(via)
	}
	actor.Callback = key.Callback
	return actor, nil
}
