package main

import (
	"fmt"
	"net"
	"strconv"
)

// listenFlag names the address of a command that serves.
type listenFlag struct {
	Listen string `default:"127.0.0.1:8336" placeholder:"ADDR" help:"Address to serve on (default: ${default})."`
}

func (f listenFlag) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", f.Listen)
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
