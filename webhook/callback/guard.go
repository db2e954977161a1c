package callback

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
)

// A guard keeps a requester's callback_url from reaching into the server's own
// network.
type guard struct {
	networks []netip.Prefix
	hosts    []string
	resolve  func(ctx context.Context, network, host string) ([]netip.Addr, error)
	dial     func(ctx context.Context, network, addr string) (net.Conn, error)
}

var hostName = regexp.MustCompile(`^(?:[\w-]+\.)*[\w-]*[a-z_][\w-]*$`)

func newGuard(allow []string) (*guard, error) {
	g := &guard{resolve: net.DefaultResolver.LookupNetIP, dial: new(net.Dialer).DialContext}
	for _, entry := range allow {
		if network, err := netip.ParsePrefix(entry); err == nil {
			g.networks = append(g.networks, network)
		} else if addr, err := netip.ParseAddr(entry); err == nil {
			g.networks = append(g.networks, netip.PrefixFrom(addr, addr.BitLen()))
		} else if hostName.MatchString(canonical(entry)) {
			g.hosts = append(g.hosts, canonical(entry))
		} else {
			return nil, fmt.Errorf("allow has %q, which is not a network, an address or a host name", entry)
		}
	}
	return g, nil
}

func canonical(host string) string { return strings.TrimSuffix(strings.ToLower(host), ".") }

var (
	// special are the ranges that are not public and that netip has no test for.
	special = prefixes(
		"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4", "::/96", "::ffff:0:0:0/96",
		"64:ff9b:1::/48", "2001::/32", "2002::/16", "fec0::/10",
	)
	nat64 = netip.MustParsePrefix("64:ff9b::/96")
	// oddAddress matches 2130706433 and 0x7f.1, which some resolvers take for addresses.
	oddAddress = regexp.MustCompile(`(?:^|\.)(?:\d+|0x[0-9a-f]*)$`)
)

func prefixes(texts ...string) (all []netip.Prefix) {
	for _, text := range texts {
		all = append(all, netip.MustParsePrefix(text))
	}
	return all
}

func (g *guard) permits(addr netip.Addr) bool {
	addr = addr.WithZone("").Unmap()
	if nat64.Contains(addr) {
		addr = netip.AddrFrom4([4]byte(addr.AsSlice()[12:]))
	}
	within := func(p netip.Prefix) bool { return p.Contains(addr) }
	return slices.ContainsFunc(g.networks, within) || addr.IsGlobalUnicast() && !addr.IsPrivate() && !slices.ContainsFunc(special, within)
}

// addresses returns where host may be dialled. A refusal is marked permanent;
// a failure to resolve is not.
func (g *guard) addresses(ctx context.Context, host string) ([]netip.Addr, error) {
	found, err := g.lookUp(ctx, host)
	if err != nil || slices.Contains(g.hosts, canonical(host)) {
		return found, err
	}
	found = slices.DeleteFunc(found, func(addr netip.Addr) bool { return !g.permits(addr) })
	if len(found) == 0 {
		const refusal = "the callback_url's host %s is a loopback, private or link-local address that callbacks.allow does not list"
		return nil, approvals.Permanent(fmt.Errorf(refusal, host))
	}
	return found, nil
}

func (g *guard) lookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	if oddAddress.MatchString(canonical(host)) {
		return nil, approvals.Permanent(fmt.Errorf("the callback_url's host %s is neither a name nor a plainly written address", host))
	}
	return g.resolve(ctx, "ip", host)
}

// dialContext connects to the very addresses that it checked, so a name cannot
// change its answer in between.
func (g *guard) dialContext(ctx context.Context, network, addr string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	addresses, err := g.addresses(ctx, host)
	for _, address := range addresses {
		attempt, cancel := context.WithTimeout(ctx, dialLimit)
		conn, dialErr := g.dial(attempt, network, net.JoinHostPort(address.String(), port))
		cancel()
		if dialErr == nil {
			return conn, nil
		}
		err = errors.Join(err, dialErr)
	}
	return nil, err
}
