package wire

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/text"
)

// Address is where a server listens, in the terms of package net.
type Address struct {
	Network string // "tcp" or "unix"
	Name    string
}

// ParseAddress reads HOST:PORT or unix:PATH. It takes gRPC's unix:///PATH too.
func ParseAddress(address string) (Address, error) {
	if path, isSocket := strings.CutPrefix(address, "unix:"); isSocket {
		path = strings.TrimPrefix(path, "//")
		if path != "" {
			return Address{Network: "unix", Name: path}, nil
		}
	} else if _, port, err := net.SplitHostPort(address); err == nil {
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			return Address{Network: "tcp", Name: address}, nil
		}
	}
	return Address{}, fmt.Errorf("%s is not an address: write HOST:PORT, such as 127.0.0.1:7373, or unix:PATH", text.Quote(address))
}

// IsLocal reports whether only this machine can reach the address. It looks no name up.
func (a Address) IsLocal() bool {
	if a.Network == "unix" {
		return true
	}
	host, _, _ := net.SplitHostPort(a.Name)
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
