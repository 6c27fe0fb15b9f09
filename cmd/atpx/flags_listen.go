package main

import (
	"cmp"
	"fmt"
	"net"
	"strconv"
	"strings"
)

const defaultListen = "127.0.0.1:8336"

// listenFlag names the address of a command that serves.
type listenFlag struct {
	Listen string `default:"${listen}" placeholder:"ADDR" help:"Address to serve on (default: ${default})."`
}

// address also takes a URL or a bare port. It never means every interface by omission.
func (f listenFlag) address() string {
	address := cmp.Or(strings.TrimSuffix(strings.TrimPrefix(f.Listen, "http://"), "/"), defaultListen)
	if _, err := strconv.Atoi(address); err == nil {
		return "127.0.0.1:" + address
	}
	return address
}

func (f listenFlag) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", f.address())
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen, such as 127.0.0.1:8337", err)
	}
	return listener, nil
}

// urlOf returns where this machine reaches a listener.
func urlOf(listener net.Listener) string {
	address := listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		return "http://127.0.0.1:" + strconv.Itoa(address.Port)
	}
	return "http://" + address.String()
}
