package cli

import (
	"net"
	"strconv"
)

// LocalURL returns a URL that reaches a TCP listener from this machine.
func LocalURL(listener net.Listener) string {
	address := listener.Addr().(*net.TCPAddr)
	host := address.IP.String()
	if address.IP.IsUnspecified() {
		host = "localhost"
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
}
