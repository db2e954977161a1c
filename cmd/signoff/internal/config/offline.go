package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"reflect"
	"regexp"

	"github.com/goccy/go-yaml/ast"
)

// LoadForClient reads only listen, people and keys, which say how to call the
// local server. A client's shell seldom has the variables that the rest needs.
func LoadForClient(path string) (*Config, error) {
	return load(path, func(c *Config, d *decoder, root ast.Node) error {
		fields := map[string]any{"listen": &c.Listen, "people": &c.People, "keys": &c.Keys}
		err := d.eachMember(root, "", func(key, path string, value ast.Node) error {
			if fields[key] == nil {
				return nil
			}
			return d.decode(value, path, reflect.ValueOf(fields[key]).Elem())
		})
		c.Listen = cmp.Or(c.Listen, DefaultListen)
		return err
	})
}

// LoadWithoutSecrets is [Load] for a command that serves and sends nothing. It
// makes up each secret whose variable is not set, so that CI need not hold them.
func LoadWithoutSecrets(path string) (*Config, error) {
	return load(path, func(c *Config, d *decoder, root ast.Node) error {
		d.makesUpSecrets = true
		return c.read(d, root, c)
	})
}

var otherSecretPath = regexp.MustCompile(`^redis_url$|^sources\..+\.verify\.\w+$|\.headers\.`)

func holdsSecret(path string) bool {
	return secretPath.MatchString(path) || otherSecretPath.MatchString(path)
}

// madeUpSecret differs for each variable, and has a shape that every secret may have.
func madeUpSecret(variable string) string {
	sum := sha256.Sum256([]byte(variable))
	return "whsec_" + hex.EncodeToString(sum[:])
}
