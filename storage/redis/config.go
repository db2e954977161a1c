package redis

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// timeout bounds each call to Redis, with its retries.
const timeout = 4 * time.Second

// slotMapAge is how long a cluster's map is trusted. A primary that hangs sends
// no redirect, so nothing else would tell of its successor.
const slotMapAge = 2 * time.Second

// Config says how to reach Redis.
type Config struct {
	// URL is redis://[user:password@]host:port/db, or rediss:// for TLS. With
	// Sentinel its host is a sentinel's, and its credentials are the primary's.
	URL string `yaml:"-"`
	// Addresses are more sentinels or cluster nodes, as host:port.
	Addresses []string `yaml:"addresses"`
	Cluster   bool     `yaml:"cluster"`

	SentinelMaster   string `yaml:"sentinel_master"`
	SentinelUsername string `yaml:"sentinel_username"`
	SentinelPassword string `yaml:"sentinel_password"`

	// CAFile replaces the system's certificate authorities. CertFile and
	// KeyFile are a client certificate.
	CAFile   string `yaml:"ca_file"`
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`

	// WaitReplicas is how many replicas must have a change before it is
	// acknowledged.
	WaitReplicas int `yaml:"wait_replicas"`
	// Prefix starts every key. The default is "signoff".
	Prefix string `yaml:"prefix"`
}

func (c Config) client() (redis.UniversalClient, error) {
	switch {
	case c.Cluster && c.SentinelMaster != "":
		return nil, errors.New("set either cluster or sentinel_master, not both")
	case len(c.Addresses) > 0 && !c.Cluster && c.SentinelMaster == "":
		return nil, errors.New("addresses needs cluster or sentinel_master")
	case c.WaitReplicas < 0:
		return nil, errors.New("wait_replicas must not be negative")
	case strings.ContainsAny(c.Prefix, "{}"):
		return nil, errors.New("the prefix must not contain braces")
	}
	// The parser's own error would repeat the URL, password and all.
	if _, err := url.Parse(c.URL); err != nil || !strings.Contains(c.URL, "://") {
		return nil, errors.New("the URL must look like redis://user:password@host:6379/0, with special characters in the password percent-encoded")
	}
	node, err := redis.ParseURL(c.URL)
	if err != nil {
		return nil, err
	}
	if err := c.secure(node.TLSConfig); err != nil {
		return nil, err
	}
	quiet := &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	if !c.Cluster && c.SentinelMaster == "" {
		node.ContextTimeoutEnabled, node.DialerRetries, node.MaintNotificationsConfig = true, 1, quiet
		return redis.NewClient(node), nil
	}
	if node.TLSConfig != nil {
		node.TLSConfig.ServerName = "" // Each node is verified under its own name.
	}
	options := &redis.UniversalOptions{
		Addrs:      append([]string{node.Addr}, c.Addresses...),
		MasterName: c.SentinelMaster, SentinelUsername: c.SentinelUsername, SentinelPassword: c.SentinelPassword,
		Username: node.Username, Password: node.Password, DB: node.DB, TLSConfig: node.TLSConfig, PoolSize: node.PoolSize,
		ContextTimeoutEnabled: true, DialerRetries: 1, MaintNotificationsConfig: quiet,
	}
	if !c.Cluster {
		return redis.NewFailoverClient(options.Failover()), nil
	}
	cluster := options.Cluster()
	cluster.ClusterStateReloadInterval = slotMapAge
	return redis.NewClusterClient(cluster), nil
}

func (c Config) secure(config *tls.Config) error {
	if config == nil && c.CAFile+c.CertFile+c.KeyFile != "" {
		return errors.New("ca_file, cert_file and key_file need a rediss:// URL")
	}
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if err != nil {
			return fmt.Errorf("ca_file: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return fmt.Errorf("ca_file: %s holds no PEM certificate", c.CAFile)
		}
	}
	if c.CertFile+c.KeyFile != "" {
		certificate, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return fmt.Errorf("cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return nil
}
